"""Several probes on one specimen: each is assessed alone, and the earliest speaks for it."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dcpdlab.analysis.initiation import Failure, Initiation
from dcpdlab.analysis.initiation.record import OVERLOAD
from dcpdlab.analysis.tables import Record
from dcpdlab.assessment.result import Assessment, Probe

_FIRST_READINGS = 50
LOST_SHARE = 0.02  # of the record, between a probe's last reading and the end


def without_dead_readings(record: Record) -> Record:
    """A crack never halves a potential: such a reading is of a probe that has come off."""
    signal = np.where(np.abs(record.signal) < OVERLOAD, record.signal, np.nan)
    first = signal[np.isfinite(signal)][:_FIRST_READINGS]
    level = np.median(first) if len(first) else 0
    if level and abs(level) > 10 * np.median(np.abs(first - level)):  # not zeroed at the start
        signal[signal / level < 0.5] = np.nan
    return replace(record, signal=signal)


def specimen_of(
    assessed: Mapping[str, Assessment], unusable: Mapping[str, Exception]
) -> Assessment:
    """`unusable` gives the cause for each probe that could not be assessed."""
    if not assessed:
        errors = list(unusable.values())
        raise type(errors[0])("; ".join(dict.fromkeys(map(str, errors))))
    name = min(assessed, key=lambda name: lateness(assessed[name].automatic))
    leader = assessed[name]
    is_cracked = leader.automatic.status != "no initiation"
    failure = _first_failure(assessed, leader)
    warnings = [
        *(f'probe "{other}" was left out: {cause}' for other, cause in unusable.items()),
        *_losses(assessed, leader),
        *_leaps(assessed, failure),
        *_ties(assessed, name),
        *_own_warnings(assessed, name),
    ]
    alarms = [each.alarm for each in assessed.values() if each.alarm]
    return replace(
        leader,
        probe=name if is_cracked else None,
        probes=(
            *(Probe(other, each) for other, each in assessed.items()),
            *(Probe(other, None, str(cause)) for other, cause in unusable.items()),
        ),
        alarm=min(alarms, key=lambda alarm: alarm.cycle, default=None),
        failure=failure,
        automatic_n_f=leader.automatic_n_f if failure is leader.failure else failure.n_f,
        warnings=tuple(warnings),
    )


def lateness(found: Initiation) -> tuple[float, float]:
    """Among probes that saw no crack, the one that lasted longest comes first."""
    unknown = -math.inf if found.status == "already growing" else math.inf
    return unknown if found.n_i is None else found.n_i, -found.curve.x[-1]


def _first_failure(assessed: Mapping[str, Assessment], leader: Assessment) -> Failure:
    """A probe that leaps with no crack before it has come loose."""
    cracked = (each for each in assessed.values() if each.automatic.status != "no initiation")
    return min((each.failure for each in (leader, *cracked)), key=lambda f: f.n_f or math.inf)


def _losses(assessed: Mapping[str, Assessment], leader: Assessment) -> list[str]:
    end = max(each.last_x for each in assessed.values())
    unseen_until = leader.automatic.n_i or end
    return [
        f'probe "{name}" gave no reading after {each.last_x:,.10g} {each.x_unit}'
        + ", so an earlier crack there would have been missed" * (each.last_x < unseen_until)
        for name, each in assessed.items()
        if end - each.last_x > LOST_SHARE * (end - np.nanmin(each.record.x))
    ]


def _leaps(assessed: Mapping[str, Assessment], failure: Failure) -> list[str]:
    return [
        f'probe "{name}" leaps at {n_f:,.10g} {each.x_unit} with no crack before it, and was taken '
        "as loose: if the specimen broke there, set N_f in a review"
        for name, each in assessed.items()
        if (n_f := each.failure.n_f) and n_f < (failure.n_f or math.inf)
    ]


def _ties(assessed: Mapping[str, Assessment], leader: str) -> list[str]:
    """Neighbours feel one crack at once, and noise then decides which is dated first."""
    high = assessed[leader].automatic.n_i_high or -math.inf
    tied = [name for name, each in assessed.items() if (each.automatic.n_i_low or math.inf) <= high]
    if len(tied) < 2:
        return []
    curves = {name: assessed[name].automatic.curve for name in tied}
    most = max(tied, key=lambda name: np.nanquantile(abs(curves[name].measured - 1), 0.98))
    names = " and ".join(f'"{name}"' for name in tied)
    return [f'the N_i of probes {names} overlap, so their order is unsure; "{most}" moves most']


def _own_warnings(assessed: Mapping[str, Assessment], leader: str) -> list[str]:
    """What holds for every probe is said once, and the rest under each probe's name."""
    shared = [
        w for w in assessed[leader].warnings if all(w in a.warnings for a in assessed.values())
    ]
    return shared + [
        f'probe "{name}": {warning}'
        for name, each in assessed.items()
        for warning in each.warnings
        if warning not in shared
    ]
