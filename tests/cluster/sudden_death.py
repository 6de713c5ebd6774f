"""`python -m cluster.sudden_death N N N` leaves an `unbroken` run, and run0, run1... whose drivers got SIGKILL.

A moment is a count of changes to the file system, so it falls within the run however busy the machine is. Moments
are drawn at random, N along each stage of an unbroken run. The drivers are forked, to pay for the imports once.
"""

import itertools
import os
import random
import signal
import sys

from cluster.runs import fit_here

STAGES = ("laying out", "storing results", "mcem")
CHANGES = {"os.mkdir", "os.rename", "os.link", "os.remove", "os.rmdir"}


def at_each_change(action):
    def listen(event, arguments):
        if event in CHANGES or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
            action(str(arguments[0]))

    sys.addaudithook(listen)


def stage_of(path):
    if ".tmp" in path:
        return "laying out"
    return "mcem" if "mcem-" in path or "progress/zarr." in path else "storing results"


def draw_moments(stages):
    chance = random.Random(0)
    for stage, kills in zip(STAGES, map(int, sys.argv[1:]), strict=True):
        moments = [moment for moment, each in enumerate(stages) if each == stage]
        for stretch in range(kills):
            yield moments[int((stretch + chance.random()) / kills * len(moments))]


def fit(out):
    return fit_here("--quiet", "--block-size", "10", out=out)


def fit_and_die(out, moment):
    changes = itertools.count()
    at_each_change(lambda path: next(changes) == moment and os.kill(os.getpid(), signal.SIGKILL))
    os._exit(fit(out))


def main():
    fit("unbroken")
    stages = []
    at_each_change(lambda path: stages.append(stage_of(path)))
    fit("counted")
    for number, moment in enumerate(draw_moments(stages)):
        if (child := os.fork()) == 0:
            fit_and_die(f"run{number}", moment)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL


if __name__ == "__main__":
    main()
