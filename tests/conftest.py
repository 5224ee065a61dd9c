from pathlib import Path

import hypothesis
import pytest

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40
)
hypothesis.settings.load_profile("seeded")

DATA = Path(__file__).resolve().parent.parent.parent / "shared" / "data"


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings beside the checkout."""
    if not DATA.is_dir():
        pytest.skip("the public recordings are not in ../shared/data")
    return DATA


def pytest_collection_modifyitems(items):
    """The longest files go first, so that no worker is left running alone at the end."""
    longest = ["test_installation", "test_every_node", "test_manual", "test_training", "test_view_page"]
    items.sort(key=lambda item: item.path.stem not in longest)
