"""What the workbook of a study or a comparison says on its first sheet."""

from collections.abc import Iterator

from gridnash.errors import listing
from gridnash.io.output_workbook import Cover
from gridnash.io.result_workbook import case_line
from gridnash.studies.comparison import Comparison
from gridnash.studies.study import Study

_SUBJECTS = {"screen": "screen of mergers", "designs": "comparison of designs"}


def study_cover(study: Study) -> Cover:
    statements = study.assumptions.get("statement")
    return Cover(
        name=study.name,
        subject=_SUBJECTS.get(study.kind, study.kind),
        holders=["study"],
        record=Study,
        facts=[*_status(study), *case_line(study.input_hash)],
        currency=study.currency,
        assumptions={} if statements is None else {str(k): v for k, v in statements.items()},
        notes=study.notes,
    )


def _status(study: Study) -> Iterator[tuple[str, str]]:
    points, unsettled = study.inputs.index, study._with_gains
    yield "Points", f"Each point is one run of the market: {listing(points, 12)}."
    if len(unsettled):
        yield "NOT AN EQUILIBRIUM", f"A firm could still gain at {listing(unsettled, 12)}."
    for point, cause in study.failures.items():
        yield "NO RESULT", f"At {point}: {cause}"
    if study._has_unsolved_variants:
        yield "PARTIAL RESULT", "Some variants have no equilibrium. Their status says which."
    if not (len(unsettled) or study.failures):
        yield "Solved", "Every point is an equilibrium."


def comparison_cover(comparison: Comparison) -> Cover:
    return Cover(
        name="",
        subject="A comparison of two sets of results",
        holders=["comparison"],
        record=Comparison,
        facts=[
            ("Compared", f"{' against '.join(comparison.sources)}."),
            ("Errors", "They say how far A lies from B, in each quantity's own unit."),
        ],
        notes=comparison.notes,
    )
