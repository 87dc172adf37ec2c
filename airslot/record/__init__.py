"""The run record: one SQLite file with the experiment, its files, the versions and every span."""

from airslot.record.layout import compared_folder, journal_folder, record_path, refuse_existing
from airslot.record.reader import Record, RecordedRun, open_record
from airslot.record.writer import RecordWriter

__all__ = [
    "Record",
    "RecordWriter",
    "RecordedRun",
    "compared_folder",
    "journal_folder",
    "open_record",
    "record_path",
    "refuse_existing",
]
