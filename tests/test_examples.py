import pytest
import yaml
from gnuradio import zerocross

from companion import run_example
from support import ROOT, assert_refused, command

SLIDER = """
sinks = [tap(getattr(top, name), blocks.vector_sink_f()) for name in {names}]
top.start()
wait_until(lambda: all(len(sink.data()) > 100 for sink in sinks))
top.set_esn0_db(30)
wait_until(lambda: all(sink.data()[-1] < 1e-7 or len(sink.data()) > 2000 for sink in sinks))
result = [[sink.data()[100], sink.data()[-1]] for sink in sinks]
"""


@pytest.mark.parametrize(
    ("name", "meters"), [("single_user", ["ber"]), ("multi_user", ["ber1", "ber2"])]
)
def test_link_example_follows_its_noise_slider(name, meters, tmp_path):
    for at_17_db, at_30_db in run_example(name, tmp_path, SLIDER.format(names=meters)):
        assert 5e-4 < at_17_db < 2e-3
        assert at_30_db < 1e-7


def test_every_block_has_a_documented_definition_and_a_qa_file():
    for name in zerocross.__all__:
        if hasattr(getattr(zerocross, name), "to_basic_block"):
            definition = yaml.safe_load((ROOT / f"grc/zerocross_{name}.block.yml").read_text())
            assert f"zerocross.{name}(" in definition["templates"]["make"]
            assert definition["documentation"]
            assert (ROOT / f"python/blocks/qa_{name}.py").exists()


def test_grc_command_starts_companion_with_our_python_and_blocks(tmp_path):
    stand_in = tmp_path / "gnuradio-companion"
    stand_in.write_text(
        "import os, sys, gnuradio.zerocross\n"
        "print(*os.listdir(os.environ['GRC_BLOCKS_PATH']), *sys.argv)"
    )
    stand_in.chmod(0o755)
    options = {"cwd": tmp_path, "env": {"PATH": str(tmp_path), "DISPLAY": ":0"}}
    edited = tmp_path / "zerocross-examples" / "single_user.grc"
    words = command("grc", **options).stdout.split()
    assert {"zerocross_mapper.block.yml", str(edited)} <= set(words)
    edited.write_text("mine")
    assert command("grc", "single_user", **options).stdout.split()[-1] == str(edited)
    assert edited.read_text() == "mine"
    assert_refused(command("grc", "missing.grc", **options), "neither a file")
