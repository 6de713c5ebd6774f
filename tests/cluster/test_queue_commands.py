"""What is made of the words of sbatch, squeue, qsub and qstat."""

from pathlib import Path

import pytest
from cluster.stand_ins import NOT_CACHED_YET, PBS_DOWN, SLURM_DOWN, SUBMIT_LIMIT, TIMED_OUT, fail, qstat_table

from hierwd_hpc.cluster import queues
from hierwd_hpc.cluster.launcher import Phase, Refused
from hierwd_hpc.cluster.queues import Pbs, Queue, Slurm, Unanswered

SCRIPT = Path("job.sh")
WAITING, RUNNING, ENDING, ENDED, UNLISTED = Phase


def phases(queue, *ids):
    return {id_: state.phase for id_, state in queue.states(ids).items()}


@pytest.mark.parametrize(
    ("queue", "output", "id_"),
    [
        (Slurm([]), "Submitted batch job 7", "7"),
        (Slurm([]), "Submitted batch job 7 on cluster other", "7;other"),
        (Slurm([]), "7;other", "7;other"),
        (Slurm([]), "Your project has 1200 hours left\n1200\nSubmitted batch job 7", "7"),
        (Pbs([]), "7.head.example.org", "7.head.example.org"),
        (Pbs([]), "Warning: 12 days left\n7.head\n12", "7.head"),
        (Pbs(["-q", "short@other"]), "7.other", "7.other@other"),
    ],
)
def test_a_job_keeps_its_cluster_and_no_other_number_is_taken_for_it(stand_ins, queue, output, id_):
    stand_ins.answer(**{queue.SUBMIT: f"echo '{output}'"})
    assert queue.submit(SCRIPT) == id_


def test_a_job_that_a_wrapper_does_not_name_is_looked_for(stand_ins):
    stand_ins.answer(sbatch="echo 'Thank you for job 1 of today'", squeue=["echo '7|job.sh'", "true"])
    assert Slurm([]).submit(SCRIPT) == "7"
    with pytest.raises(Unanswered, match="gave no job id") as raised:
        Slurm([]).submit(SCRIPT)
    assert not raised.value.passing


def test_jobs_are_listed_and_cancelled_on_their_own_clusters(stand_ins):
    stand_ins.answer(squeue="case $1 in --clusters=b) echo 'CLUSTER: b\n7|RUNNING|None';; *) echo '7|FAILED|x';; esac")
    assert phases(Slurm([]), "7;a", "7;b") == {"7;a": ENDED, "7;b": RUNNING}
    assert Slurm([]).cancel(["7;a", "8;b", "9;a"]) == Pbs([]).cancel(["7.other@other"]) == []
    assert stand_ins.calls("scancel") == ["--clusters=a 7 9", "--clusters=b 8"]
    assert stand_ins.calls("qdel") == ["7.other@other"]


@pytest.mark.parametrize(
    ("kind", "answer", "passing", "may_be_accepted"),
    [
        ("slurm", TIMED_OUT, True, True),
        ("slurm", SLURM_DOWN, True, True),
        ("slurm", "exec sleep 60", True, True),
        ("slurm", SUBMIT_LIMIT, True, False),
        ("slurm", SUBMIT_LIMIT.replace("SubmitJobPerUser", "WallDurationPerJob"), False, False),
        ("slurm", fail("sbatch: error: Invalid account or account/partition combination specified"), False, False),
        ("pbs", PBS_DOWN, True, True),
        ("pbs", fail("qsub: would exceed queue workq's per-user limit", 38), True, False),
        ("pbs", fail("qsub: Job violates queue and/or server resource limits", 188), False, False),
        ("pbs", fail("Unknown Host.\nqsub: cannot connect to server typo (errno=15008)"), False, False),
    ],
)
def test_a_refusal_is_told_from_an_outage(stand_ins, monkeypatch, kind, answer, passing, may_be_accepted):
    if "sleep" in answer:
        monkeypatch.setattr(queues, "ANSWER_SECONDS", 0.1)
    stand_ins.answer(sbatch=answer, qsub=answer)
    with pytest.raises(Refused) as raised:
        Queue.of(kind, "").submit(SCRIPT)
    assert (raised.value.passing, isinstance(raised.value, Unanswered)) == (passing, may_be_accepted)
    assert ("cluster file" in str(raised.value)) != passing


def test_only_the_final_states_end_a_job(stand_ins):
    live = ["PENDING", "RESIZING", "SIGNALING", "EXPEDITING", "SPECIAL_EXIT", "STAGE_OUT", "NOT_INVENTED_YET"]
    expected = dict.fromkeys(live, WAITING) | {"COMPLETING": ENDING, "TIMEOUT": ENDED, "OUT_OF_MEMORY": ENDED}
    stand_ins.answer(squeue="; ".join(f"echo '{n}|{state}|None'" for n, state in enumerate(expected)))
    assert list(phases(Slurm([]), *map(str, range(11))).values()) == [*expected.values(), UNLISTED]

    stand_ins.answer(qstat=qstat_table(_1="Q", _2="R", _3="E", _4="F", _5="C", _6="M", _7="U"))
    found = phases(Pbs([]), *(f"{n}.a-long-server" for n in range(1, 8)))
    assert list(found.values()) == [WAITING, RUNNING, ENDING, ENDED, ENDED, WAITING, WAITING]


def test_a_job_that_the_queue_did_not_answer_for_is_left_out(stand_ins):
    said = "qstat: Unknown Job Id 2.head\nqstat: 3.head Job has finished, use -x or -H to obtain historical job info"
    partly = f"{qstat_table(_1='R')}; echo '{said}' >&2; {fail('qstat: cannot connect to server head', 153)}"
    stand_ins.answer(qstat=[partly, PBS_DOWN, NOT_CACHED_YET])
    ids = ["1.head", "2.head", "3.head", "4.head"]
    assert phases(Pbs([]), *ids) == {"1.head": RUNNING, "2.head": UNLISTED, "3.head": ENDED}
    assert phases(Pbs([]), *ids) == {}
    assert phases(Pbs([]), *ids) == dict.fromkeys(ids, UNLISTED)

    stand_ins.answer(squeue=[SLURM_DOWN, fail("slurm_load_jobs error: Invalid job id specified")])
    assert [phases(Slurm([]), "7") for _ in range(2)] == [{}, {"7": UNLISTED}]


def test_jobs_are_found_by_their_script_and_no_others(stand_ins):
    listing = "CLUSTER: a\nJOBID|COMMAND\n7|/home/me/other.sh\n\nCLUSTER: b\nJOBID|COMMAND\n7|/run/.keys-x/hierwd0.sh"
    stand_ins.answer(squeue=f"echo '{listing}'")
    assert Queue.of("slurm", "#SBATCH -J name\n#SBATCH -M a,b # either").find(".keys-x") == ["7;b"]
    assert stand_ins.calls("squeue")[0].startswith("--clusters=a,b ")

    details = (
        "Job Id: 7.far\n    Variable_List = OLDPWD=/run/.keys-x\n    Submit_arguments = other.sh\n\n"
        "Job Id: 8.far\n    Submit_arguments = /run/.ke\n\tys-x/hierwd0.sh\n"
    )
    stand_ins.answer(qselect="echo 7.far 8.far", qstat=f"echo '{details}'")
    assert Queue.of("pbs", "#PBS -q short@far").find(".keys-x") == ["8.far@far"]


def test_the_users_variables_neither_filter_nor_override(slurm, here, monkeypatch):
    """On the real SLURM. A variable still supplies what the script leaves out."""
    SCRIPT.write_text("#!/bin/sh\n#SBATCH -p closed\n#SBATCH --mem=1G -t 7 --comment='two words'\n")
    queue = Queue.of("slurm", SCRIPT.read_text())
    variables = {"SBATCH_PARTITION": "open", "SBATCH_TIMELIMIT": "1", "SBATCH_MEM_PER_CPU": "5", "SBATCH_ACCOUNT": "a"}
    variables |= {"SBATCH_ARRAY_INX": "1-3", "SQUEUE_PARTITION": "open", "SQUEUE_NAMES": "x", "SCANCEL_NAME": "x"}
    with monkeypatch.context() as patch:
        for name, value in variables.items():
            patch.setenv(name, value)
        job = queue.submit(SCRIPT.absolute())
        assert phases(queue, job) == {job: WAITING}
        assert queue.find(here.name) == [job]
        assert "SBATCH_ACCOUNT=a" in queue.remarks()[0]
        assert queue.cancel([job]) == []
    shown = slurm.run("squeue", "-h", "-t", "all", "-j", job, "-o", "%i %P %l %m %a %k %T")
    assert shown == f"{job} closed 7:00 1G a two words CANCELLED\n"
