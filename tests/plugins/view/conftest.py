import contextlib
from types import SimpleNamespace

import pytest
from anyio.from_thread import start_blocking_portal

from myograph_plugins.view.live import browser


@pytest.fixture
def viewed(tmp_path):
    """Starts a graph with its view on a loop in another thread, for the rest of the test."""

    @contextlib.asynccontextmanager
    async def both(graph):
        async with graph.start() as run, browser(run, folder=tmp_path) as address:
            yield run, address

    def start(graph):
        run, address = stack.enter_context(portal.wrap_async_context_manager(both(graph)))

        def push(data, index=None):
            portal.call(lambda: run.push("emg", data, index=index))

        return SimpleNamespace(run=run, address=address, call=portal.call, push=push, leave=stack.close)

    with start_blocking_portal() as portal, contextlib.ExitStack() as stack:
        yield start
