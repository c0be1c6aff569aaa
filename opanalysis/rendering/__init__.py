"""Results to text and pages."""
