"""A record from before a correction: the rest of it is still replayed."""

import pytest
from record.samples import command, edit_table, reseal

from foresift.record.corrections import CORRECTIONS
from foresift.tables import COLUMNS


def from_older_code(manifest):
    manifest["environment"]["code_sha256"] = "0" * 64


def uncorrected(manifest):
    from_older_code(manifest)
    del manifest["corrections"]


def test_a_corrected_column_is_named_and_checked_by_hash_alone(record, capsys):
    edit_table(record, "intervals", lambda table: table.assign(scale="1"))
    assert command(capsys, "verify", record)[0] == 1
    reseal(record, from_older_code)
    assert command(capsys, "verify", record)[0] == 1
    reseal(record, uncorrected)
    status, said = command(capsys, "verify", record)
    assert status == 0 and "by hash alone" in said and "intervals.scale" in said


def test_the_other_columns_of_such_a_record_are_replayed(record, capsys):
    edit_table(record, "intervals", lambda table: table.assign(std_error="1"))
    reseal(record, uncorrected)
    status, said = command(capsys, "verify", record)
    assert status == 1 and "std_error is 1" in said


def test_the_code_that_wrote_a_record_excuses_nothing(record, capsys):
    edit_table(record, "intervals", lambda table: table.assign(scale="1"))
    reseal(record, lambda manifest: manifest.pop("corrections"))
    assert command(capsys, "verify", record)[0] == 1


@pytest.mark.parametrize(("rows", "status"), [("selector != 'bic'", 0), ("h != '2'", 1)])
def test_it_may_lack_a_whole_selector_but_no_other_rows(record, capsys, rows, status):
    edit_table(record, "backtest", lambda table: table.query(rows))
    reseal(record, uncorrected)
    assert command(capsys, "verify", record)[0] == status


def test_every_correction_has_its_own_name_and_names_real_columns():
    assert len({correction.name for correction in CORRECTIONS}) == len(CORRECTIONS)
    for correction in CORRECTIONS:
        for table, names in (*correction.columns.items(), *correction.rows.items()):
            assert {name for name in names.split() if "*" not in name} <= set(COLUMNS[table])
