"""Bad input is an ordinary LAMMPS error, on all ranks, that names its cause."""

import pytest
from helpers import crystal
from lammps_session import LammpsError

STYLE = "pair_style bop/analytic\n"
BOTH = STYLE + "pair_coeff * * W_Cak2014 W\n"


@pytest.fixture
def lmp(open_lammps):
    return open_lammps()


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ("pair_style bop/analytic scftoll 1e-8", "unknown keyword 'scftoll'.*'scftol'"),
        ("pair_style bop/analytic mode quick", "mode: 'quick' is not supported"),
        ("pair_style bop/analytic moments", "keyword 'moments' has no value"),
        ("pair_style bop/analytic moments 21", "moments: 21 is outside the range 2 to 20"),
        ("pair_style bop/analytic magmom big", "magmom: 'big' is not a finite number"),
        (STYLE + "pair_coeff * * W_Cak2041 W", "cannot find the potential.*'W_Cak2014'"),
        (STYLE + "pair_coeff * * W_Cak2014 Mo", "has no element Mo"),
        (STYLE + "pair_coeff * * W_Cak2014 W W", "one element or NULL for each of the 1 atom"),
        (STYLE + "pair_coeff 1 1 W_Cak2014 W", r"must start with \* \*"),
        (STYLE + "pair_coeff * * W_Cak2014 NULL", "names no element"),
        (BOTH + "compute 1 all bop/atom spin", "unknown value 'spin'"),
        (BOTH + "compute 1 all bop/atom", "needs one or more of charge"),
        ("compute 1 all bop/atom charge\nrun 0", "needs exactly one pair style bop/analytic"),
        (BOTH + "fix 1 all pair 1 bop/analytic charge 0", "come from compute bop/atom"),
        (
            BOTH + "compute 1 all pe/tally all\nthermo_style custom c_1\nrun 0",
            "no forces between pairs for a tally compute",
        ),
        (
            BOTH + "compute 1 all bop/atom charge\nrun 0\ngroup gap id 3\n"
            "delete_atoms group gap compress no\nwrite_dump all custom dump c_1",
            "atoms have changed since the last run",
        ),
        (
            BOTH + "compute 1 all bop/atom charge\nrun 0\nreplicate 1 1 2\n"
            "write_dump all custom dump c_1",
            "atoms have changed since the last run",
        ),
        (STYLE + "run 0", "pair coeffs are not set"),
        (BOTH + "pair_style bop/analytic magmom 1,2\nrun 0", "one value for each of the 1 atom"),
        (
            BOTH + "pair_style bop/analytic magmom d_none\nrun 0",
            "no fix property/atom defines d_no",
        ),
        (
            BOTH + "pair_style bop/analytic scfsteps 3\nrun 0",
            r"self-consistency failed: the residual is \S+ electrons at atom \d+",
        ),
        (
            BOTH + "set atom 23 x 8 y 1 z 1\nset atom 5 x 8 y 1 z 1\nrun 0",
            "atoms 5 and 23 are too close: 0 A",
        ),
    ],
)
def test_refused_command(lmp, commands, message):
    lmp.load(crystal("W", (3, 2, 2)))
    with pytest.raises(LammpsError, match=message):
        lmp(commands)


@pytest.mark.parametrize(
    ("before", "message"),
    [
        ("units real", "needs 'units metal', not 'real'"),
        ("newton off", "needs 'newton on'"),
        ("atom_modify id no", "needs atom IDs"),
        ("atom_modify first some", "neigh_modify include"),
    ],
)
def test_refused_setup(lmp, before, message):
    include = "group some id 1\nneigh_modify include some\n" if "first" in before else ""
    lmp(f"""
        units metal
        {before}
        lattice bcc 3.166
        region box block 0 2 0 2 0 2
        create_box 1 box
        create_atoms 1 box
        mass 1 183.84
    """)
    with pytest.raises(LammpsError, match=message):
        lmp(include + BOTH + "run 0")


def test_null_needs_hybrid(lmp):
    lmp.load(crystal(), ["W", "Mo"])
    with pytest.raises(LammpsError, match=r"coeffs are not set"):
        lmp(STYLE + "pair_coeff * * W_Cak2014 W NULL\nrun 0")


def test_bonded_atoms_need_their_pairs(lmp):
    lmp("""
        units metal
        atom_style bond
        lattice bcc 3.166
        region box block 0 2 0 2 0 2
        create_box 1 box bond/types 1 extra/bond/per/atom 2 extra/special/per/atom 4
        create_atoms 1 box
        mass 1 183.84
        bond_style zero
        bond_coeff *
        create_bonds single/bond 1 1 2
    """)
    with pytest.raises(LammpsError, match="special_bonds lj/coul 1 1 1"):
        lmp(BOTH + "run 0")
    lmp("special_bonds lj/coul 1 1 1\nrun 0")
    assert lmp.value("pe/atoms") == pytest.approx(-8.900009, abs=1e-6)


def test_bonds_of_a_template_need_special_bonds_too(open_lammps):
    lmp = open_lammps()
    atoms = "Coords\n\n1 0 0 0\n2 2.6 0 0\n\nTypes\n\n1 1\n2 1\n"
    text = f"dimer\n\n2 atoms\n1 bonds\n\n{atoms}\nBonds\n\n1 1 1 2\n"
    text += "\nSpecial Bond Counts\n\n1 1 0 0\n2 1 0 0\n\nSpecial Bonds\n\n1 2\n2 1\n"
    (lmp.folder / "dimer.mol").write_text(text)
    lmp(f"""
        units metal
        molecule dimer "{lmp.folder / "dimer.mol"}"
        atom_style template dimer
        region box block 0 20 0 20 0 20
        create_box 1 box bond/types 1
        create_atoms 0 single 5 5 5 mol dimer 1
        mass 1 183.84
        bond_style zero
        bond_coeff *
    """)
    with pytest.raises(LammpsError, match="special_bonds lj/coul 1 1 1"):
        lmp(BOTH + "run 0")


def test_multi_communication_is_refused_on_several_ranks(lmp):
    lmp.load(crystal())(BOTH + "neighbor 1 multi\ncomm_modify mode multi")
    if lmp.ranks.size == 1:
        assert lmp("run 0").value("pe") < 0
    else:
        with pytest.raises(LammpsError, match="comm_modify mode single"):
            lmp("run 0")


def test_neighbor_multi_works_on_one_rank_and_is_refused_on_several(lmp):
    expected = lmp.load(crystal())(BOTH + "run 0").value("pe")
    if lmp.ranks.size == 1:
        assert lmp("neighbor 1 multi\nrun 0").value("pe") == pytest.approx(expected, abs=1e-9)
    else:
        with pytest.raises(LammpsError, match="bop/analytic: needs 'neighbor SKIN bin'"):
            lmp("neighbor 1 multi\nrun 0")


def test_file_error_names_file_line_and_key(lmp, tmp_path):
    (tmp_path / "bad.bx").write_text("model = bad\n\nmoments = nine\n")
    with pytest.raises(LammpsError, match=r"bad\.bx, line 3: moments: 'nine'"):
        lmp.load(crystal()).use("bad.bx")


def test_instance_works_after_an_error(lmp):
    lmp.load(crystal("W", (2, 1, 1))).use(keywords="scfsteps 2").record()
    with pytest.raises(LammpsError, match="self-consistency failed"):
        lmp("run 0")
    lmp(STYLE + "run 0").check()
