"""How the readers' notes are shown."""

from types import SimpleNamespace

from ptafp.data.notes import log_notes


def shown(count, caplog):
    notes = [(f"no TOA matches JUMP -g own{i}, JUMP -g all (fitted)", "in TCB", f"rms {i}") for i in range(count)]
    log_notes([SimpleNamespace(name=f"P{i}", notes=own) for i, own in enumerate(notes)])
    return caplog.messages


def test_a_few_lists_of_idle_selectors_are_shown_whole(caplog):
    assert "P2: no TOA matches JUMP -g own2, JUMP -g all (fitted)" in shown(3, caplog)


def test_many_lists_share_one_line_and_hide_no_other_note(caplog):
    grouped, *others = shown(9, caplog)
    assert grouped.startswith(
        "P0, P1 and 7 more: no TOA matches JUMP -g all (fitted), JUMP -g own0, JUMP -g own1 and 7"
    )
    assert others == ["P0, P1 and 7 more: in TCB", *(f"P{i}: rms {i}" for i in range(9))]


def test_only_a_swapped_ephemeris_is_a_warning(caplog):
    notes = ("ephemeris DE440", "ephemeris DE440, in place of the par file's DE436")
    with caplog.at_level("INFO", "ptafp"):
        log_notes([SimpleNamespace(name="P", notes=notes)])
    assert [record.levelname for record in caplog.records] == ["INFO", "WARNING"]
