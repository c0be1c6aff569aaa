"""Coverage-guided fuzzing of the readers: any bytes must end in a Log or an InputError.

Needs `pip install atheris`. The files that the reader's tests write make a good first corpus:

    pytest tests/ingest --basetemp=corpus
    python -m benchmarks.fuzz_readers corpus -max_total_time=600 -max_len=4096

It goes on past a fault, and keeps the first input for each kind of fault in the current folder.
"""

import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["opanalysis"]):
    import opanalysis as oa
    import opanalysis.ingest.reader  # Loaded here so that it is instrumented.

FAULTS = set()


def read(data):
    with tempfile.NamedTemporaryFile(suffix=".log") as file:
        file.write(data)
        file.flush()
        try:
            str(oa.inspect(file.name))
        except oa.InputError:
            pass
        except Exception as error:  # noqa: BLE001 (any other exception is what this looks for)
            frame = [each for each in traceback.extract_tb(error.__traceback__) if "opanalysis" in each.filename][-1]
            fault = f"{Path(frame.filename).stem}-{frame.lineno}-{type(error).__name__}"
            if fault not in FAULTS:
                FAULTS.add(fault)
                Path(f"fault-{fault}").write_bytes(data)
                print(f"FAULT {fault}: {error!s:.150}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    atheris.Setup(sys.argv, read)
    atheris.Fuzz()
