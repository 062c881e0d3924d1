import pytest

from pvemu_profiles.loading import load_profile
from pvemu_profiles.profile_settings import ProfileSettings


@pytest.fixture
def save(tmp_path):
    """Write text, bytes or a list of lines to a file, and give its path."""

    def write(content, name="weather.csv", encoding="utf-8"):
        if not isinstance(content, str | bytes):
            content = "\n".join(content) + "\n"
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def load(save):
    """The profile in a path, or in content that is saved first."""

    def read(content, **settings):
        path = content if hasattr(content, "exists") else save(content)
        return load_profile(ProfileSettings(source=str(path), **settings), with_power=True)

    return read
