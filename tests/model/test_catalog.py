import re
import subprocess
import sys

import pytest
from pvlib import iotools, pvsystem, singlediode

from pvemu import InputError, load_module
from pvemu.catalog.module_file import save_module
from pvemu.model.module import Module
from pvemu.model.translations import TRANSLATIONS, translation_name
from pvemu.model.translations.table import Table

FITTED = {
    "datasheet": "photocurrent=8, saturation_current=1e-9, resistance_series=0, nNsVth=2, beta_voc=-0.15",
    "ma": "photocurrent=8.5, saturation_current=1e-10, resistance_series=0.3, nNsVth=1.8",
    "ben-hmamou": "photocurrent=8, voc=45, resistance_series=0, nNsVth=2, alpha_isc=0.004, beta_voc=-0.15",
    "wu": "isc=7.5, voc=21.6, imp=6.85, vmp=17.6, alpha=0.0005, mu=0.003",
    "humada": "c1=150, c2=0.008, c3=1e-6, c5=500, c6=13000",
    "matrix": "isc=5, voc=22, lowest_irradiance=100, highest_irradiance=1100, current=[0,0,0,0,0], "
    "voltage=[0,0.04,-0.1,0,0], diode=[-3,0,0,0,0], series=[-2,0,0,0,0], shunt=[-4,0,0,0,0]",
}
LIBRARY = 'library = "Canadian Solar Inc. CS5P-220M"\n'


@pytest.fixture
def written(tmp_path):
    def write(text, name="module.toml", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "name",
    [
        "Canadian Solar Inc. CS5P-220M",
        " canadian_solar_inc__cs5p_220m",
        "Canadian Solar CS5P-220M",
        "CS5P-220M",
    ],
)
def test_spellings_of_a_library_name(module, name):
    assert load_module(name) == module
    assert (module.cells, module.noct, module.substrings, module.half_cut) == (96, 42.4, 3, False)


@pytest.mark.parametrize("name", ["Canadain Solar CS5P-220M", "CS5P-220", "S5P-220M"])
def test_a_near_name_is_never_taken_but_gets_a_suggestion(name):
    with pytest.raises(InputError, match=r"Did you mean.*Canadian_Solar_Inc__CS5P_220M"):
        load_module(name)


@pytest.mark.parametrize("name", ["", "  ", "?", "x" * 100_000, "a\0b", "absent.toml", "absent.PAN"], ids=len)
def test_hopeless_names(name):
    with pytest.raises(InputError, match=r"pvemu modules|no such file"):
        load_module(name)


def test_a_first_curve_needs_no_heavy_import(module):
    module.at(800, 45)  # so that the kernel is on disk
    code = "import pvemu, sys; pvemu.load_module('CS5P-220M').at(800, 45); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"pvlib", "pandas", "scipy.linalg", "matplotlib"} & set(loaded.split())


def test_the_sample_module_file(samples):
    curve = load_module("module.toml", folder=samples).at(1000, 25)
    assert (curve.isc, curve.voc, curve.imp, curve.vmp) == pytest.approx((5.1, 59.4, 4.69, 46.9), rel=1e-5)


def test_a_library_module_with_another_translation(written, module):
    other = load_module(written(LIBRARY + 'translation = "Elkholy"\n[parameters]\nResistance-Series = 2'))
    assert (other.name, other.cells) == (module.name, 96)
    assert other.translation.ideality == pytest.approx(2.635926 / (96 * 0.02569258))
    assert other.at(1000, 25).parameters == module.at(1000, 25).parameters | {"resistance_series": 2}
    assert load_module(written(LIBRARY)) == module


def test_saved_modules_come_back_equal(written, tmp_path, samples, module):
    modules = [
        module,
        load_module(samples / "module.toml"),
        load_module(samples / "module.pan"),
        load_module(samples / "module-covered.toml"),
        load_module(written(LIBRARY + 'translation = "elkholy"\n[parameters]\nresistance_shunt = inf')),
        load_module("en50530:3000:400:thin-film"),
        Module('µ "measured"\n', Table(volts=(0.0, 15.0, 20.0), amps=(3.0, 2.8, 0.0), irradiance=870.0)),
    ]
    modules += [
        load_module(written(f'translation="{name}"\nparameters={{{keys}}}')) for name, keys in FITTED.items()
    ]
    assert {translation_name(saved.translation) for saved in modules} == set(TRANSLATIONS)
    for n, saved in enumerate(modules):
        save_module(saved, tmp_path / f"{n}.toml")
        assert load_module(tmp_path / f"{n}.toml") == saved
    with pytest.raises(InputError, match="already exists"):
        save_module(module, tmp_path / "1.toml")
    assert load_module(tmp_path / "1.toml") == modules[1]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "format = 2\nnovelty = 1", "Upgrade"),
        ("= 1.066023", "= -1", "parameters.resistance_series"),
        ("= 381.254425", "= 0", "parameters.resistance_shunt"),
        ("= 2.635926", "= inf", "parameters.nNsVth"),
        ("= 5.11426", "= nan", "parameters.photocurrent"),
        ("= 8.102508e-10", "= 8.1", "saturation_current"),
        ("= 0.004539", "= 0.089", "alpha_isc"),
        ("photocurrent", "photocurent", "Did you mean 'photocurrent'"),
        ("nNsVth", "# nNsVth", "'nNsVth' is missing"),
        ('"desoto"', '"desotto"', "Did you mean 'desoto'"),
        ("translation", "# translation", "'translation' is missing"),
        ('"desoto"', '"table"\n' + LIBRARY, "cannot start from a library"),
        ('"desoto"', '"desoto"\nlibrary = "nothing"', "key 'library'"),
    ],
)
def test_a_bad_module_file_is_refused_by_key(written, samples, old, new, words):
    with pytest.raises(InputError, match=rf"module\.toml.*{words}"):
        load_module(written((samples / "module.toml").read_text().replace(old, new)))


def test_every_pan_file_gives_its_rated_power_and_agrees_with_pvlib(shared):
    paths = sorted((shared / "data/modules").iterdir())
    assert len(paths) == 9
    for path in paths:
        module, pan = load_module(path), iotools.read_panond(path)["PVObject_"]
        stc, ours = module.at(1000, 25), module.translation
        assert stc.pmp == pytest.approx(pan["PNom"], rel=0.01)
        assert (stc.isc, stc.voc) == pytest.approx((pan["Isc"], pan["Voc"]), rel=1e-9)
        assert (module.at(1000, 45).pmp / stc.pmp - 1) * 100 / 20 == pytest.approx(pan["muPmpReq"], abs=0.05)
        for conditions in ((1, -40), (1, 90), (200, 10), (1500, -40), (1500, 90)):
            five = pvsystem.calcparams_pvsyst(
                *conditions,
                pan["muISC"] / 1000,
                pan["Gamma"],
                pan["muGamma"],
                ours.photocurrent,
                ours.saturation_current,
                *(pan[key] for key in ("RShunt", "Rp_0", "RSerie", "NCelS", "Rp_Exp")),
                ours.band_gap,
            )
            watts = singlediode.bishop88_mpp(*five, pan.get("D2MuTau", 0), ours.NsVbi, method="brentq")[2]
            assert module.at(*conditions).pmp == pytest.approx(watts, rel=1e-6), (path.name, conditions)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_pan_file_as_people_save_it(written, samples, encoding):
    text = (samples / "module.pan").read_text().replace("Sample", "Müller, Söhne")
    text = (
        re.sub(r"(\d)\.(\d)", r"\1,\2", text).replace("  ", "\t").replace("\n", "\r\n").replace("Isc", "ISC")
    )
    module = load_module(written(text, "a.PAN", encoding))
    assert (module.name, module.cells, module.half_cut) == ("Müller, Söhne Half-cut 400", 54, True)
    assert module.translation == load_module(samples / "module.pan").translation


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_renamed_pan_file_is_known_by_its_content(written, samples, encoding):
    assert load_module(written((samples / "module.pan").read_text(), "a.pan.txt", encoding)).cells == 54


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("pvModule", "pvGInverter", "describes an inverter"),
        ("pvModule", "pvBattery", "not a PAN file"),
        ("Version", "\0\1", "binary"),
        ("Gamma=1.000", "", "'Gamma' is missing"),
        ("RSerie=0.150", "RSerie=-1", "'RSerie'"),
        ("RSerie=0.150", "RSerie=1.5", "PNom is 400"),
        ("Voc=37.10", "Voc=high", "'Voc'"),
        ("NCelS=54", "NCelS=1", "NCelS"),
    ],
)
def test_a_bad_pan_file_is_refused_by_key(written, samples, old, new, words):
    with pytest.raises(InputError, match=rf"a\.pan.*{words}"):
        load_module(written((samples / "module.pan").read_text().replace(old, new), "a.pan"))
