"""Every measure at one and ten times its usual size: ``python -m benchmarks.scaling``."""

import inspect
import multiprocessing
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import hrvlib
from benchmarks import isolation, reference
from hrvlib import detect, ecgintervals, fetal, respiration, simulate

_PACKAGES = ("rr", "timedomain", "spectral", "nonlinear")
_HALF_A_DAY = 50_000


def _intervals(times):
    """Give real intervals from several subjects, with their artefacts marked."""
    days = [reference.healthy_intervals(name) for name in ("401", "402", "414", "419", "424")]
    values_ms = np.concatenate([day.intervals_ms for day in days])[: times * _HALF_A_DAY]
    return hrvlib.rr.clean(hrvlib.rr.from_intervals(values_ms))


def _calls(times):
    rr, drawn = _intervals(times), simulate.ecg(simulate.intervals(times * 3600), fs=250)
    of_rr = {"respiration.rsa": respiration.rsa, "analyze": hrvlib.analyze}
    of_rr["segments.estimate_sleep"] = hrvlib.segments.estimate_sleep
    for package in _PACKAGES:
        module = getattr(hrvlib, package)
        of_rr |= {
            f"{package}.{name}": function
            for name in module.__all__
            if inspect.isfunction(function := getattr(module, name))
            and next(iter(inspect.signature(function).parameters)) == "rr"
        }
    of_rr["timedomain.pnnx"] = partial(hrvlib.timedomain.pnnx, threshold_ms=20)
    calls = {name: partial(function, rr) for name, function in of_rr.items()}

    def add(module, names, *arguments):
        for name in names.split():
            calls[f"{module.__name__[7:]}.{name}"] = partial(getattr(module, name), *arguments)

    add(detect, "r_peaks quality", drawn.signal)
    add(respiration, "from_ecg from_belt", drawn.signal)
    add(detect, "classify", drawn.signal, drawn.beats)
    add(ecgintervals, "delineate median_beats qt_variability", drawn.signal, drawn.beats)
    add(
        fetal, "metrics patterns dawes_redman steady_window", simulate.fetal_intervals(times * 3600)
    )
    add(fetal, "r_peaks", simulate.pregnancy(times * 300, fs=500).recording.signals)
    return calls


def _status_mb(key):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(key)) / 1024


def _measured(call):
    """Give CPU seconds, the MB that the call adds at its peak, and any refusal."""

    def work():
        Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
        before_mb, start = _status_mb("VmRSS"), time.process_time()
        try:
            found = call()
            why = getattr(found, "reason", "") or ""
        except hrvlib.HRVError as error:
            why = str(error)
        sender.send((time.process_time() - start, _status_mb("VmHWM") - before_mb, why))

    # In a fork, so that one call's freed memory does not serve the next.
    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=work)
    process.start()
    found = receiver.recv() if receiver.poll(300) else (np.nan, np.nan, "failed")
    process.kill()
    process.join()
    return found


def rows():
    small, large = _calls(1), _calls(10)
    for name, call in small.items():
        call()
        (small_s, small_mb, _), (large_s, large_mb, why) = _measured(call), _measured(large[name])
        figures = (f"{small_s:.2g}", f"{large_s:.2g}", f"{small_mb:.0f}", f"{large_mb:.0f}")
        yield [f"`{name}`", *figures, why]


if __name__ == "__main__":
    warnings.simplefilter("ignore", hrvlib.HRVWarning)
    header = ["Function", "CPU s", "At ten times", "MB added", "At ten times", "Refusal"]
    isolation.print_table(header, rows())
