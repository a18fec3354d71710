"""The steps of a calibration."""

from contextlib import suppress

import numpy as np

from gridnash._arrays import Floats
from gridnash.calibration import wording
from gridnash.calibration.evidence import Evidence
from gridnash.calibration.parameters import CONDUCT, Parameter, fit_named
from gridnash.calibration.record import Calibration, RunName
from gridnash.calibration.runs import Runs
from gridnash.calibration.search import search
from gridnash.calibration.split import Split, check_split
from gridnash.calibration.targets import Targets
from gridnash.case import Case
from gridnash.designs import Design, Players
from gridnash.engine.progress import progress_bar
from gridnash.errors import GridnashError, SolveError
from gridnash.io.dialect import Dialect
from gridnash.studies.observations import Names, Observations, observed_generation, observed_prices


def calibrate(
    case: Case,
    prices: Observations,
    generation: Observations | None = None,
    fit: str = CONDUCT,
    *,
    market: str | Design | None = None,
    players: Players = (),
    common: bool = False,
    hold_out: float = 1 / 3,
    max_periods: int = 672,
    names: Names = None,
    encoding: str | None = None,
    decimal_comma: bool | None = None,
    dayfirst: bool | None = None,
    hour_ending: bool | None = None,
    timezone: str | None = None,
    progress: bool = False,
) -> Calibration:
    """Fit conduct, contract cover or elasticity to observed prices, and to outputs if given.

    Parameters
    ----------
    case : Case
        The case to fit. It is not changed.
    prices : pandas.DataFrame, path or Equilibrium
        The observed prices, in currency per MWh, by time and by bus, zone or region. They may have
        gaps. Files and folders are read as `compare` reads them. For a single period, a dict by
        name will do.
    generation : pandas.DataFrame, path or Equilibrium, optional
        The observed output in MW, by plant, firm or cartel. A firm whose output was observed gets
        a value of its own.
    fit : {"conduct", "contract cover", "elasticity"}
        Contract cover is the share of a firm's competitive output that it has sold forward.
    market : str or Design, optional
        The design in which to fit. By default it is the case's.
    players : list of Player, or a function of the case that returns one
        They join the design's players in every solve.
    common : bool
        Whether all firms get one value, even where their outputs were observed.
    hold_out : float
        The share of the observed days that is kept from the fit, to test it.
    max_periods : int
        The most periods to fit. Of longer observations, further days are held out.
    names : dict or path, optional
        It maps the case's names to those of the observations.
    encoding, decimal_comma, dayfirst, hour_ending, timezone : optional
        They settle what a file leaves open, as in `read_case`.
    progress : bool
        Whether to show a count of the solves.

    Returns
    -------
    Calibration
        Its `case` has the fitted values.

    Raises
    ------
    InputError
        The observations do not match the case, or the case has nothing to fit.
    SolveError
        The case has no equilibrium at the values that were tried.

    Examples
    --------
    >>> import gridnash
    >>> case = gridnash.read_case("hobbs-duopoly")
    >>> fitted = calibrate(case, {"market": 55}, fit="contract cover").case
    >>> gridnash.solve(fitted).prices.round(2).to_numpy()
    array([[55.]])
    """
    check_split(hold_out, max_periods)
    dialect = Dialect(encoding, decimal_comma, dayfirst, hour_ending, timezone)
    parameter = Parameter.of(fit := fit_named(fit), case, market, players)
    tables = parameter.case._checked()
    seen = observed_prices(tables, prices, dialect, names)
    made = None if generation is None else observed_generation(tables, generation, dialect, names)
    targets = Targets(tables, parameter.sellers, seen, made)
    is_observed = np.isfinite(targets.observed).sum(axis=1) > 0
    split = Split.of(tables, is_observed, hold_out, max_periods)

    with progress_bar(None, progress, "Solves") as advance:
        runs = Runs(parameter, targets, split, max_periods, advance)
        estimate = search(parameter, targets, runs, np.flatnonzero(split.fitted), common)
        positions = estimate.positions[estimate.group]
        fitted, final = parameter.applied(parameter.case, positions), runs.at(positions)
        others, lacking = _other_runs(parameter, runs, fitted, final.values.shape)

    evidence = Evidence(tables, targets, split, {RunName.CALIBRATED: final.values, **others})
    estimates = wording.estimates_of(parameter, estimate)
    basis = wording.basis_of(parameter, seen, made, split)
    notes = [*evidence.warnings(fit), *lacking]
    if runs.failures:
        notes.append(
            f"Warning: {len(runs.failures):,} of the {runs.count:,} solves failed in some or all "
            f"periods, which the fit and its ranges leave out. The first: {runs.failures[0]}"
        )
    if not final.is_equilibrium:
        notes.append("Warning: the calibrated run is not an equilibrium, as a gain is left.")
    notes += [*split.notes, *wording.cautions(parameter, estimate, made is not None)]
    notes += [*parameter.notes, *seen.notes, *(made.notes if made else ()), *final.notes]
    outdated = wording.note_start(fit)
    kept = [note for note in fitted.notes if not note.startswith(outdated)]
    return Calibration(
        fitted.replace(notes=[*kept, wording.note_for_case(parameter, estimates, basis)]),
        fit,
        estimates,
        evidence.errors,
        evidence.series,
        evidence.prices,
        (*wording.findings_on(fit, estimates), *evidence.findings()),
        tuple(note for note in dict.fromkeys(notes) if not note.startswith(outdated)),
        basis,
    )


def _other_runs(
    parameter: Parameter, runs: Runs, fitted: Case, shape: tuple[int, ...]
) -> tuple[dict[str, Floats], list[str]]:
    """The runs to set beside the calibrated one, and a note on each benchmark that fails.

    The competitive and Cournot runs are the two ends of conduct. Cover and elasticity also get a
    run at each of their own ends, to show which prices they could explain at all.
    """
    found: dict[str, Floats] = {}
    notes = []
    for name, make in (
        (RunName.COMPETITIVE, parameter.competitive),
        (RunName.COURNOT, parameter.cournot),
    ):
        try:
            found[name] = runs.of(make(fitted)).values
        except GridnashError as error:
            found[name] = np.full(shape, np.nan)
            notes.append(f"The {name} run has no result: {error}")
    for end in (0.0, 1.0) if parameter.name != CONDUCT else ():
        with suppress(SolveError):
            found[f"end {end}"] = runs.at(np.full(parameter.size, end)).values
    return found, notes
