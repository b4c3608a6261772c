import pytest

from fxwave import examples
from fxwave.case.load import load_case
from fxwave.errors import InputError
from fxwave.paper.plan import CASES, Run, StudyPart, plan


def test_the_study_uses_every_bundled_case_of_the_paper():
    bundled = {name for name in examples.catalogue() if name.startswith("paper-")}
    assert {run.example for run in plan()} == bundled
    assert len(CASES) == len(bundled) == 14


def test_each_run_has_a_folder_of_its_own():
    assert len({run.name for run in plan()}) == len(plan())


def test_parts_share_their_runs():
    tables, orders = plan([StudyPart.TABLES], [1]), plan([StudyPart.ORDERS], [1])
    assert (len(tables), len(orders), len(plan([StudyPart.TABLES, StudyPart.ORDERS], [1]))) == (4, 10, 12)


def test_a_part_that_the_dimensions_leave_empty_is_refused_only_if_it_is_named():
    assert {run.dimension for run in plan(dimensions=[1, 3])} == {1, 3}
    with pytest.raises(InputError, match=r"--part lshape.*--dimension 2"):
        plan([StudyPart.TABLES, StudyPart.LSHAPE], [1, 3])


def test_auto_is_told_nothing_but_the_lower_bound():
    run = Run("hat", 2, "grid").under_auto()
    file = examples.case_file(run.example)
    case, bundled = load_case(file, run.overrides), load_case(file)
    assert case.inversion.model_dump(exclude_defaults=True) == {"lower": 0}
    assert case.model_dump(exclude={"inversion"}) == bundled.model_dump(exclude={"inversion"})
