"""The release, and the versions of the file formats that it writes."""

__version__ = "0.1.0"

STUDY_FORMAT = 1
RESULT_FORMAT = 1
EXPLORER_FORMAT = 1
