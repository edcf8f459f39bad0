import pytest
import tomlkit


@pytest.fixture
def made(command, tmp_path):
    """Write an optics file from a table, and run `seamwright mirror` on it."""

    def make(file, *arguments):
        (tmp_path / "optics.toml").write_text(tomlkit.dumps(file))
        return command("mirror", tmp_path / "optics.toml", *arguments)

    return make
