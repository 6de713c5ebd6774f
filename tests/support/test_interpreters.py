import importlib
from pathlib import Path

import psutil
import pytest

from hierwd_hpc.support.interpreters import meanwhile


@pytest.fixture
def chores(tmp_path, monkeypatch):
    source = "import time\ndef write(): open('done', 'w').close()\ndef fail(): 1 / 0\ndef wait(): time.sleep(600)\n"
    (tmp_path / "side_chores.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    return importlib.import_module("side_chores")


def test_the_other_process_has_finished_when_the_block_ends_and_may_fail(chores, capfd):
    with meanwhile(chores.write), meanwhile(chores.fail):
        pass
    assert Path("done").exists()
    assert capfd.readouterr() == ("", "")


def test_an_interrupt_leaves_no_process_behind(chores):
    before = set(psutil.Process().children())
    with pytest.raises(KeyboardInterrupt), meanwhile(chores.wait):
        assert set(psutil.Process().children()) - before
        raise KeyboardInterrupt
    assert set(psutil.Process().children()) <= before
