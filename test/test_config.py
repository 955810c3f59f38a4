import pytest

from support.shared import ROOT
from trident_nav import Config, ConfigError, _parameter_file, _schema, load_config
from trident_nav.cli.parameters import reference
from trident_nav.config import Mpu9250Config, UbloxConfig, without_siblings

FILE = (
    "/**/navigator_node:\n  ros__parameters:\n    rate.output: 5\n    imu:\n      gyro_noise: "
    "1e-3\n"
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_files_load_as_people_save_them(tmp_path, encoding, newline):
    path = tmp_path / "mine.yaml"
    path.write_bytes(("# 5° off\n" + FILE).replace("\n", newline).encode(encoding))
    config = load_config(path)
    assert (config.rate.output, config.imu.gyro_noise) == (5.0, 0.001)


@pytest.mark.parametrize(
    "text",
    [
        "/**:\n\tros__parameters:\n\t\tgnss:\n\t\t\tdelay: 0.15\n\t\trate.output: 5\n",
        "gnss:\n    gate: 4\n\tdelay: 0.15\nrate.output: 5\n",
        "gnss.delay:\t0.15\t# measured\nrate.output:\t5\t\n",
        "```yaml\r\ngnss.delay: 0.15\r\nrate.output: 5\r\n```\r\n",
    ],
)
def test_files_load_as_people_type_and_paste_them(tmp_path, text):
    (tmp_path / "mine.yaml").write_bytes(text.encode())
    config = load_config(tmp_path / "mine.yaml")
    assert (config.gnss.delay, config.rate.output) == (0.15, 5.0)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"gnss.dealy": 0.1}, "nearest valid name is gnss.delay"),
        ({"delay": 0.1}, "nearest valid name is gnss.delay"),
        ({"gnss.delay": 120}, "from -0.5 to 2"),
        ({"gnss.delay": "nan"}, "from -0.5 to 2"),
        ({"gnss.delay": True}, "must be a number"),
        ({"gnss.antenna": [1, 2]}, "3 numbers"),
        ({"gnss.velocity_frame": "body"}, "one of enu, ned"),
        ({"baro.enabled": "maybe"}, "true or false"),
    ],
)
def test_mistakes_are_named(values, words):
    with pytest.raises(ConfigError, match=words):
        load_config(values=values)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("gnss.delay: 0.1\ngnss.delay: 0.2\n", "repeated on line 2"),
        ("gnss:\n  delay: 0.1\n\t\t\tgate: 4\n", "not valid YAML.*Indent with spaces"),
        ("a:\n    b:\n\tc: 1\n", "depends on the width of a tab"),
        ("other_node:\n  ros__parameters:\n    a: 1\n", "no section for navigator_node"),
        ("- 1\n", "name: value"),
        ("", "is empty"),
        ("gnss.delay:0.15\n", "line 1: .* write `gnss.delay: 0.15`"),
        ("/**:\n  ros__parameters:\n    gnss.delay:0.15 # s\n", "line 3: .* `gnss.delay: 0.15`"),
        ("gnss:\r\n  delay:0.15\r\n", "line 2: .* `delay: 0.15`"),
        ("rate.output: 5\ngnss.delay:0.15\nimu.topic: a\n", "line 2: .* `gnss.delay: 0.15`"),
        ("frames:\n  prefix: a\n   map:b\n", "line 3: .* `map: b`"),
        ("/**:\n  ros__parameters: 5\n", "ros__parameters must hold"),
        ("a: " + "[" * 5000 + "]" * 5000, "nested over 32 levels"),
        ("a: &a [*a]", "inside its own anchor"),
        (
            "a0: &a0 x\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(40)),
            "nested over",
        ),
        (
            "a0: &a0 x\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(25)),
            "over 10000 values",
        ),
        ("#" * (2**20 + 1), "over 1 MB"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_files_are_named(tmp_path, text, words):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(ConfigError, match=words):
        load_config(tmp_path / "bad.yaml")


def sections(**delays):
    own = "'{}':\n  ros__parameters:\n    gnss.delay: {}\n"
    return "".join(own.format(name, delay) for name, delay in delays.items())


@pytest.mark.parametrize(
    ("delays", "namespace", "expected"),
    [
        ({"/uav1/navigator_node": 0.1, "/uav2/navigator_node": 0.2}, None, "several vehicles"),
        ({"/uav1/**": 0.1, "uav2/*": 0.2}, None, "several vehicles: /uav1, /uav2"),
        ({"navigator_node": 0.1, "/uav2/navigator_node": 0.2}, None, "several vehicles: /, /uav2"),
        ({"/uav1/navigator_node": 0.1, "/uav2/navigator_node": 0.2}, "uav1", 0.1),
        ({"/**": 0.3, "/uav1/**": 0.1, "/uav2/navigator_node": 0.2}, "/uav2/", 0.2),
        ({"/**": 0.3, "/uav1/**": 0.1, "/uav2/navigator_node": 0.2}, "uav3", 0.3),
        ({"/uav1/navigator_node": 0.1}, "uav2", "no section for /uav2/navigator_node"),
        ({"navigator_node": 0.1}, "uav2", 0.1),
        ({"/uav1/navigator_node": 0.1, "/uav2/navigator_node": 0.1}, None, 0.1),
        ({"/**": 0.3, "/uav1/navigator_node": 0.1, "/uav2/ublox_node": 0.2}, None, 0.1),
        ({"/fleet/**": 0.3, "/fleet/uav1/navigator_node": 0.1}, None, 0.1),
    ],
)
def test_the_user_chooses_among_vehicles_that_differ(tmp_path, delays, namespace, expected):
    (tmp_path / "a.yaml").write_text(sections(**delays))
    if isinstance(expected, str):
        with pytest.raises(ConfigError, match=expected):
            load_config(tmp_path / "a.yaml", namespace=namespace)
    else:
        assert load_config(tmp_path / "a.yaml", namespace=namespace).gnss.delay == expected


def test_a_colon_in_another_nodes_text_is_no_mistake(tmp_path):
    other = (
        "mavros:\n  ros__parameters:\n    urdf: |\n      xmlns:xacro=1\n    url:\n      host:5760\n"
    )
    (tmp_path / "a.yaml").write_text(other + sections(navigator_node=0.1))
    assert load_config(tmp_path / "a.yaml").gnss.delay == 0.1


def test_a_wildcard_section_may_hold_a_drivers_parameters(tmp_path):
    (tmp_path / "all.yaml").write_text(
        "/**:\n  ros__parameters:\n    port: /dev/x\n    gnss.delay: 0.3\n"
    )
    assert load_config(tmp_path / "all.yaml").gnss.delay == 0.3


def test_every_parameter_survives_a_round_trip(tmp_path):
    config = load_config(values={"gnss.antenna": "[0.1, 0, 2e-5]", "frames.prefix": "no"})
    values = {name: value for name, _, value in _schema.walk(config)}
    (tmp_path / "all.yaml").write_text(_parameter_file.to_yaml({"navigator_node": values}))
    assert load_config(tmp_path / "all.yaml") == config != Config()


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: p.name)
def test_shipped_files_load(path):
    assert load_config(path) != Config()
    if "ublox_node" in path.read_text():
        assert _schema.updated(
            UbloxConfig(), _parameter_file.read_file(path, "ublox_node")
        ).rate in (1, 5)
        assert (
            _schema.updated(Mpu9250Config(), _parameter_file.read_file(path, "mpu9250_node")).rate
            == 200
        )


def test_the_reference_is_current():
    assert (ROOT / "docs/parameters.md").read_text() == reference() + "\n"


def test_a_driver_leaves_a_misspelt_navigator_parameter_to_the_navigator():
    given = {"gnss.dealy": 0.1, "rate": 5.0, "prot": "x"}
    assert without_siblings(given, UbloxConfig()) == {"rate": 5.0, "prot": "x"}
    assert "gnss.dealy" in without_siblings(given, Config())
