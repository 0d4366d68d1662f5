import pytest

from routerd import InputError
from routerd.daemon.transport.credentials import load_credentials
from routerd.formats.config_file import load_config

CONFIG = "{name: A, token_file: token, store: s, links: [{id: L, neighbor: B, listen: 7100}]}"


@pytest.fixture
def config(tmp_path):
    (tmp_path / "A.yaml").write_text(CONFIG)
    return load_config(tmp_path / "A.yaml")


def test_listeners_default_to_loopback(config):
    assert (config.client, config.links[0].listen) == (("127.0.0.1", 7000), ("127.0.0.1", 7100))


@pytest.mark.parametrize(
    ("token", "mode", "warning"),
    [
        ("x" * 48, 0o600, None),
        ("x" * 48, 0o400, None),
        (
            "x" * 48,
            0o640,
            "other users can read the token file {0} (mode 0640); run: chmod 600 {0}",
        ),
        ("secret", 0o600, "the token in {0} is short enough to guess"),
    ],
)
def test_a_weak_token_gets_a_warning(config, caplog, token, mode, warning):
    config.token_file.write_text(f"{token}\n")
    config.token_file.chmod(mode)
    assert load_credentials(config).token == token
    assert warning.format(config.token_file) in caplog.text if warning else not caplog.text


@pytest.mark.parametrize(("token", "complaint"), [(" \n", "empty"), ("x" * 5000, "at most 4096")])
def test_a_token_that_cannot_work_is_refused(config, token, complaint):
    config.token_file.write_text(token)
    with pytest.raises(InputError, match=complaint):
        load_credentials(config)
