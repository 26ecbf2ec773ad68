import pytest


@pytest.fixture
def ros():
    """A ROS graph of this test's own. ROS is imported late, so that other tests run without it."""
    from ros_support import ros_graph

    with ros_graph() as graph:
        yield graph
