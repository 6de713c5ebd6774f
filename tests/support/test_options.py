import inspect
from dataclasses import KW_ONLY

import numpy as np
import pytest

from hierwd_hpc import InputError
from hierwd_hpc.cli.flags import Parser, keywords
from hierwd_hpc.population.options import PoolOptions
from hierwd_hpc.support.options import Arguments, Options, argument, option, takes


class Telescope(Options, title="telescope"):
    aperture: float = option(2.5, "of the mirror", "M", within=(0.1, 40))
    cooled: bool = option(True, "cool the detector", formerly=False)


class Observing(Arguments, Telescope):
    star: str = argument("its name", "STAR")
    _: KW_ONLY
    nights: int = option(1, "in a row", "N")


@takes(Observing)
def observe(arguments: Observing):
    """Look at a star."""
    return arguments.star, arguments.nights, arguments.given(Telescope)


def test_one_field_gives_the_keyword_the_flag_and_the_help():
    parser = Parser()
    parser.add_flags(Observing)
    given = keywords(parser.parse_args(["Sirius B", "--aperture", "8", "--no-cooled"]), Observing)
    expected = ("Sirius B", 1, {"aperture": 8.0, "cooled": False})
    assert observe(**given) == observe("Sirius B", aperture=np.float32(8), cooled=False, nights=None) == expected
    assert inspect.signature(observe).parameters["aperture"].default == 2.5
    assert "of the mirror (default 2.5)" in parser.format_help()
    assert "aperture: of the mirror" in observe.__doc__


def test_an_error_names_the_option_as_the_user_did():
    parser = Parser()
    parser.add_flags(Telescope)
    with pytest.raises(InputError, match=r"^--aperture is 99.0: give a number from 0.1 to 40"):
        keywords(parser.parse_args(["--aperture", "99"]), Telescope)
    with pytest.raises(InputError, match=r"^aperture is nan"):
        observe("Sirius B", aperture=np.nan)
    with pytest.raises(InputError, match="did you mean 'nights'"):
        observe("Sirius B", night=2)


def test_settings_from_before_an_option_keep_their_meaning():
    old = {"aperture": 4.0}
    assert Telescope.from_dict(old) == Telescope(aperture=4, cooled=False)
    assert Telescope.from_dict(old).as_dict() == old
    assert Telescope(aperture=4).as_dict() == old | {"cooled": True}


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"iterations": 5}, "add --algorithm mcem"),
        ({"algorithm": "mcem", "by": "cluster"}, "add --algorithm quadrature"),
        ({"algorithm": "two-stage", "selection": "white-dwarfs"}, "needs --algorithm quadrature"),
        ({"population": "histogram", "tau": 0}, "add --population normal"),
        ({"bins": 4}, "add --population histogram"),
        ({"scale_height": 300}, "add --selection survey"),
        ({"algorithm": "two-stage", "methods": "eb"}, "only with --method fb"),
        ({"algorithm": "mcem", "methods": "fb"}, "only with --method eb-log"),
        ({"population": "histogram", "methods": "eb"}, "only with --method fb"),
    ],
    ids=str,
)
def test_options_of_another_algorithm_or_population_are_refused(options, advice):
    with pytest.raises(InputError, match=advice):
        PoolOptions(**options)
