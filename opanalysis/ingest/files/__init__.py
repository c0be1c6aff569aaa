"""From a path to bytes of UTF-8: finding, unpacking and decoding."""
