"""What `show` prints of a result file."""

from .log import Log
from .record import JobRecord, Record, ScanRecord
from .report import report_orbitals, report_result, report_scan
from .second_order import report_second_order
from .states import report_states
from .structure import report_path


def summarise(log: Log, record: JobRecord) -> None:
    if isinstance(record, ScanRecord):
        log.line(record.title)
        report_scan(log, record)
        return
    if not isinstance(record, Record):
        log.line(record.title)
        report_states(log, record)
        return
    log.line(f"{record.title}  {record.place}")
    if record.orbitals:
        report_orbitals(log, record.orbitals)
        report_second_order(log, record.orbitals)
    report_path(log, record)
    report_result(log, record)
