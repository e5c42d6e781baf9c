import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import relcal
from relcal.reliability.surrogate.ledger import Ledger
from relcal.study.costly.runs_file import RunsFile


@pytest.fixture
def file(tmp_path):
    return tmp_path / "runs.csv"


def product(a, b):
    return a * b


def opened(file, function=None, revision="", **options):
    return Ledger(
        "m", ["a", "b"], function, store=RunsFile(file, "m", ["a", "b"], revision, {"c"}), **options
    )


# Each has the runs (1.5, 2) -> 3 and (4, 5) -> failed, and waits for (0.25, 6). Then come these two changes.
DIALECTS = {
    "plain": ("utf-8", "a,b,m\n1.5,2,3\n4,5,failed\n{}{}", "0.25,6,\n", "0.25,6,1.5\n", "7.5,1,7.5\n"),
    "german": (
        "cp1252",
        "Stützen\r\n\r\nm;Notiz;B (mm);a\r\n3;schön;2;1,5\r\n;;;\r\nFailed;;5;4\r\n{}{}",
        ';"x; y";6;0,25\r\n',
        '1,5;"x; y";6;0,25\r\n',
        "7,5;;1;7,5\r\n",
    ),
    "unicode text": (
        "utf-16",
        "a\tb\tm\r\n1.5\t2\t3\r\n4\t5\tNaN\r\n{}{}",
        "0.25\t6\r\n",
        "0.25\t6\t1.5\r\n",
        "7.5\t1\t7.5\r\n",
    ),
    "notes": (
        "utf-8-sig",
        'run,a,b,m,minutes,who\n1,1.5,2,3,12.5,"two\nlines"\n# redo?\n2, 4, 5, failed,3,\n{}{}',
        "3,0.25,6,,,=me\n",
        "3,0.25,6,1.5,,=me\n",
        ",7.5,1,7.5,,\n",
    ),
    "numpy": ("ascii", "# a b m\n1.5e+00  2 3\n4 5 nan\n{}{}", "0.25 6 -\n", "0.25 6 1.5\n", "7.5 1 7.5\n"),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_file_is_read_and_written_as_its_user_saved_it(file, dialect):
    encoding, text, waiting, filled, added = DIALECTS[dialect]
    file.write_bytes(text.format(waiting, "").encode(encoding))
    ledger = opened(file, product)
    np.testing.assert_array_equal(np.column_stack(ledger.known()), [[1.5, 2, 3], [4, 5, np.nan]])
    ledger.catch_up()
    np.testing.assert_array_equal(ledger.run([[7.5, 1], [4, 5]]), [7.5, np.nan])
    assert ledger.made == 2
    assert file.read_bytes() == text.format(filled, added).encode(encoding)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e7])
def test_a_file_cut_at_any_byte_gives_no_wrong_number_and_is_mended(file, scale):
    points = np.array([[1.2345, 2.5], [2.5, 3.75], [3.25, 12.125]])

    def model(a, b):
        return scale * a * b / 7

    values = opened(file, model).run(points)
    whole = file.read_bytes()
    for size in range(whole.rindex(b"\n", 0, -1), len(whole)):
        file.write_bytes(whole[:size])
        ledger = opened(file, model)
        assert ledger.known()[1] == pytest.approx(values[: ledger.stored], rel=1e-10, abs=0)
        ledger.run(points)
        assert ledger.made <= 1
        assert np.column_stack(opened(file).known()) == pytest.approx(
            np.column_stack([points, values]), rel=1e-10
        )


def test_a_last_line_with_no_end_is_used_if_it_is_like_the_others(file):
    file.write_text("a,b,m\n1,2,2.125\n3,4,12.25\n5,6,30.75")
    assert opened(file).known()[1].tolist() == [2.125, 12.25, 30.75]
    file.write_text("a,b,m\n1,2,2.125\n3,4,12.25\n5,6,30")
    with pytest.raises(relcal.InputError, match=r"line 4 has no end.*press Enter"):
        opened(file).catch_up()
    assert file.read_text().endswith("5,6,30")


def test_a_result_that_was_typed_is_never_dropped_with_a_doubtful_line(file):
    file.write_text(text := "m,a,b\n2.5,1,2.125\n7.5,3,4")
    with pytest.raises(relcal.InputError, match="line 3 has no end"):
        opened(file).run([[3, 4]])
    assert file.read_text() == text


def test_by_hand_asks_for_the_rest_and_knows_inputs_that_were_rounded(file):
    points = [[1.23456789, 20], [3.45678912, 40], [5.67891234, 60]]
    with pytest.raises(relcal.RunsWanted, match="waits for 3 runs of the model m"):
        opened(file).run(points)
    assert file.read_text() == "a,b,m\n1.2345679,20,\n3.4567891,40,\n5.6789123,60,\n"
    file.write_text(partly := "a;b;m\n1,23;20;7\n3,46;40;\n5,68;60;\n")
    for ask in (Ledger.catch_up, lambda ledger: ledger.run(points)):
        with pytest.raises(relcal.RunsWanted) as caught:
            ask(opened(file))
        assert [(own.count, own.finished) for own in caught.value.wanted] == [(2, 1)]
        assert file.read_text() == partly
    file.write_text("a;b;m\n1,23;20;7\n3,46;40;8\n5,68;60;9\n")
    assert opened(file).run(points).tolist() == [7, 8, 9]
    ledger = opened(file, product)  # 20 may be rounded, but not by that much
    assert (ledger.run([[1.23, 20.45]]).tolist(), ledger.made) == ([pytest.approx(25.1535)], 1)


def test_other_revisions_stay_unused_and_outside_the_budget(file):
    opened(file, product).run([[1, 2], [3, 4]])
    ledger = opened(file, lambda a, b: a + b, "=fine mesh", max_calls=1)
    assert (ledger.run([[1, 2]]).tolist(), ledger.store.unused) == ([3], 2)
    assert file.read_text() == "a,b,m,revision\n1,2,2,\n3,4,12,\n1,2,3,'=fine mesh\n"
    assert opened(file, revision="=fine mesh").known()[1].tolist() == [3]
    assert opened(file, max_calls=3).left == 1


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("runs.csv", "a,m\n1,2\n", "lacks the column b"),
        ("runs.csv", "name,age\nKim,40\n", "no file of the runs of m: it lacks"),
        ("runs.csv", "a,b,m,c\n1,2,3,4\n", "'c' looks like an input"),
        ("runs.csv", "a,width,b,m\n1,0.3,2,3\n2,0.4,2,3\n", "'width' looks like an input"),
        ("runs.csv", "a,b,m,m\n1,2,3,4\n", "two columns are called m"),
        ("runs.csv", "a,b,m\n1,2,2,75\n", "line 2 has more cells than the header"),
        ("runs.csv", "a,b,m,note\n1,2,2,75,\n", "line 2 has more cells than the header"),
        ("runs.csv", "a;b;m\n1,2,3\n", "line 2 is not split as the header is"),
        ("runs.csv", "a,b,m\n1,2,diverged\n", "line 2, column m: .* or `failed`"),
        ("runs.csv", "a,b,m\n1,2,#N/A\n", "line 2, column m"),
        ("runs.csv", "a,b,m\n#N/A,2,3\n", "line 2, column a"),
        ("runs.csv", "a;b;m\n1;2;1.234\n", "could mean 1.234 or 1234"),
        ("runs.csv", 'a,b,m,note\n1,2,3,"x\n4,5,6,\n', "never closed"),
        ("model.py", "", "ends in .csv"),
        ("model.py", "a,b,m\n", "ends in .csv"),
        ("requirements.txt", "", "ends in .csv"),
    ],
)
def test_any_other_file_is_refused_and_left_alone(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(relcal.InputError, match=words):
        opened(tmp_path / name, product).run([[8, 9]])
    assert {own.name: own.read_text() for own in tmp_path.iterdir()} == {name: text}


def test_two_results_at_one_point_are_pointed_out(file):
    file.write_text("a,b,m\n1,2,failed\n1,2,3\n1,2,4\n")
    ledger = opened(file)
    assert ledger.known()[1].tolist() == [3]
    assert [notice.code for notice in ledger.store.notices()] == ["runs_disagree"]


def test_a_file_that_a_spreadsheet_holds_loses_nothing(file, monkeypatch):
    opened(file, product).run([[1, 2]])
    really_open = Path.open

    def held(path, mode="r", *more, **options):
        if path == file and "r" not in mode:
            raise PermissionError(13, "Permission denied")
        return really_open(path, mode, *more, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", held)
        ledger = opened(file, product)
        ledger.run([[3, 4], [5, 6]])
        assert "runs.unsaved.csv" in ledger.store.notices()[0].message
        with pytest.raises(relcal.InputError, match="open in a spreadsheet, close it"):
            opened(file).run([[7, 8]])
    assert file.read_text() == "a,b,m\n1,2,2\n"
    ledger = opened(file, product)
    ledger.run([[3, 4], [5, 6], [7, 8]])
    assert ledger.made == 1
    assert file.read_text() == "a,b,m\n1,2,2\n3,4,12\n5,6,30\n7,8,56\n"
    assert list(file.parent.iterdir()) == [file]


def test_a_note_that_is_saved_during_a_run_is_kept(file):
    def model(a, b):
        if a == 3:
            file.write_text("a;b;m;note\n1;2;2;good\n")
        return a * b

    opened(file, model).run([[1, 2], [3, 0.5]])
    assert file.read_text() == "a;b;m;note\n1;2;2;good\n3;0,5;1,5;\n"


def test_each_run_is_saved_as_it_ends_and_the_order_is_that_of_asking(file):
    def model(a, b):
        for _ in range(6000 * (a == 1)):
            if "5,6,30" in file.read_text():
                return a * b
            threading.Event().wait(0.01)
        return np.nan if a == 1 else a * b

    with ThreadPoolExecutor(2) as pool:
        opened(file, model, executor=pool).run([[1, 2], [3, 4], [5, 6]])
    assert file.read_text() == "a,b,m\n1,2,2\n3,4,12\n5,6,30\n"


def test_ctrl_c_leaves_the_finished_runs(file):
    def model(a, b):
        if a == 5:
            raise KeyboardInterrupt
        return a * b

    with pytest.raises(KeyboardInterrupt):
        opened(file, model).run([[1, 2], [3, 4], [5, 6]])
    assert file.read_text() == "a,b,m\n1,2,2\n3,4,12\n"
