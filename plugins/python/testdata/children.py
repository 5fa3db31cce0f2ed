"""Starts and ends processes of its own, in the way that x[0] chooses."""

import multiprocessing
import subprocess
import time

import lisrun

tries = []


def program():
    child = subprocess.Popen(["sleep", "5"])
    child.terminate()
    return child.wait()


def forked():
    child = multiprocessing.get_context("fork").Process(target=time.sleep, args=(5,))
    child.start()
    child.terminate()
    child.join()
    return child.exitcode


def pool(method, times):
    for _ in range(times):
        with multiprocessing.get_context(method).Pool(2) as workers:
            total = sum(workers.map(abs, [-2, 3]))
    return total


def signalled_with_its_child():
    tries.append(None)
    subprocess.run("kill $PPID $$" if len(tries) == 1 else "true", shell=True, check=True)
    return len(tries)


ways = [program, forked, lambda: pool("fork", 10), lambda: pool("spawn", 1), signalled_with_its_child]
lisrun.serve(lisrun.Model(dim=1, misfit=lambda x: ways[int(x[0])]()))
