import subprocess
import sys

import pytest

from trajlab._util.forks import core_count

# A process of its own, since the test runner has threads.
PROGRAM = """
import os, threading, warnings
from trajlab import InputError, InputWarning
from trajlab._util.forks import in_forks

def square(number):
    if number < 0:
        raise InputError("negative")
    if number == 3:
        warnings.warn("three", InputWarning)
    return number**2, os.getpid() != PARENT

PARENT = os.getpid()
with warnings.catch_warnings(record=True) as caught:
    print(list(in_forks(square, [1, 2, 3])), [str(one.message) for one in caught])
try:
    list(in_forks(square, [1, -1]))
except InputError as error:
    print(error)
threading.Thread(target=threading.Event().wait, daemon=True).start()
print(list(in_forks(square, [1, 2])))
"""


@pytest.mark.skipif(sys.platform != "linux" or core_count() < 2, reason="Nothing is forked here.")
def test_forks_give_results_warnings_and_errors_and_give_way_to_threads():
    printed = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=True).stdout
    assert printed.splitlines() == [
        "[(1, True), (4, True), (9, True)] ['three']",
        "negative",
        "[(1, False), (4, False)]",
    ]
