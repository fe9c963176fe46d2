import pytest

from drs.scenario import load, play


@pytest.fixture
def write(tmp_path):
    def write(text, name="test.toml"):
        path = tmp_path / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


@pytest.fixture
def play_steps(write):
    """Plays a pair of connected actors, `a` and `b`, through steps given as inline tables."""

    def play_steps(
        *steps, top="", a="", b='listen = "301"', call='call = "UCLA-91:301"', **options
    ):
        tables = ",\n".join("{" + step + "}" for step in (f'who = "a", {call}', *steps))
        actors = f'[actors.a]\nhost = "RAND-10"\n{a}\n[actors.b]\nhost = "UCLA-91"\n{b}\n'
        return play(load(write(f"steps = [\n{tables}\n]\n{top}\n{actors}")), **options)

    return play_steps
