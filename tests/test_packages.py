"""The Debian package and the conda route, each installed and used as a user would."""

import os
import shutil
import subprocess

import pytest

from support import ROOT, run

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1800)]
PLAIN = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin"}
USE = f"""
echo sent >file
zerocross loopback file --out copy
cmp file copy
zerocross doctor | grep '^ok *Companion'
grcc -o . {ROOT}/examples/packet_link.grc
grep -q 'zerocross.transmitter(' packet_link.py
"""
# In a mount namespace, where all that apt writes goes to overlays, so the machine stays as it is.
INSTALL_AND_REMOVE = f"""
for folder in usr etc var; do
    mkdir -p upper/$folder work/$folder
    mount -t overlay none -o lowerdir=/$folder,upperdir=upper/$folder,workdir=work/$folder /$folder
done
apt-get install -y --no-install-recommends -o APT::Sandbox::User=root ./dist/gr-zerocross_*.deb
test "$(command -v zerocross)" = /usr/bin/zerocross
{USE}
apt-get purge -y gr-zerocross
test -z "$(find upper -iname '*zerocross*')"
"""


def shell(script, folder, *before):
    run(*before, "sh", "-ec", script, cwd=folder, env=PLAIN | {"HOME": str(folder)})


def test_debian_package_works_and_leaves_nothing(tmp_path):
    if os.geteuid() or subprocess.run(["unshare", "--mount", "true"]).returncode:
        pytest.skip("apt and the overlays need root")
    run(ROOT / "scripts/package", tmp_path / "dist")
    assert len(list((tmp_path / "dist").glob("gr_zerocross-*.whl"))) == 1
    shell(INSTALL_AND_REMOVE, tmp_path, "unshare", "--mount", "--net")


def test_pip_beside_conda_forges_gnu_radio(tmp_path):
    if not (mamba := shutil.which("micromamba")):
        pytest.skip("micromamba is not installed")
    prefix, packages = tmp_path / "env", "gnuradio scipy matplotlib-base cxx-compiler cmake pip"
    run(mamba, "create", "-y", "-q", "-p", prefix, "-c", "conda-forge", *packages.split())
    run("git", "clone", "-q", ROOT, tmp_path / "source")
    inside = mamba, "run", "-p", prefix
    run(*inside, "pip", "install", "-q", tmp_path / "source", env=os.environ | PLAIN)
    shell(USE, tmp_path, *inside)
