"""The LAMMPS input that builds a gliding dislocation, at any size, and runs it."""

from pathlib import Path

import numpy as np
from ase import Atoms, units

from ..._output import write_text
from ...model import Floats
from ...structures import Geometry
from .._tools.lammps_input import SAMPLE_TIME, PairStyle
from .._tools.lammps_launch import SHOW_TIME

# From a dislocation's own axes to those of the input. LAMMPS can tilt a box only along its x.
_AXES = [2, 0, 1]
BAND = 6.0, 10.0  # A from the glide plane, of the atoms whose slip locates the core
LID = 4.5  # A

_SCRIPT = """\
# A dislocation gliding under shear. It runs at any size and on any number of ranks:
#     mpiexec -n 64 lmp -in glide.lmp -var length 600 -var height 300 -var time 200
# The same command goes on from where it stopped, also with a longer time. With -var resume 1, the
# other settings default to those of that run.
# The line lies along x and glides along y, both periodic. Two flat lids shear the crystal.
variable        name index run  # of the files that it writes
variable        resume index 0
variable        has_restart equal is_file(${{name}}.restart)
variable        has_settings equal is_file(${{name}}.settings)
variable        has_dump equal is_file(${{name}}.dump)
if "${{resume}} && ${{has_settings}}" then "include ${{name}}.settings"
variable        length index {length:g}  # A, along y
variable        height index {height:g}  # A, between the lids
variable        line index {line:g}  # A, along x
variable        stress index {stress:g}  # GPa, along b on the glide plane
variable        time index {time:g}  # ps
variable        seed index {seed}

# The lattice below is that of this temperature, in K. Lengths are in A.
variable        temperature equal {temperature:g}
variable        bx equal {burgers[0]:.10f}
variable        by equal {burgers[1]:.10f}
variable        b equal sqrt(v_bx^2+v_by^2)
variable        period equal {cell[0][0]:.10f}
variable        steps equal 2*round(v_length/{cell[1][1]:.10f}/2)
variable        upper equal v_steps*{cell[1][1]:.10f}
variable        lower equal v_upper-v_by
variable        top equal round(v_height/{cell[2][2]:.10f}/2)*{cell[2][2]:.10f}

# Files of another run are left alone. The hot lattice tells its potential and its slip system.
variable        same equal v_resume&&v_has_restart  # for a restart file that has no settings
if "${{has_restart}} && ${{has_settings}}" then "include ${{name}}.settings"
if "(${{has_restart}} || ${{has_dump}}) && !${{same}}" then &
  "print 'ERROR: ${{name}}.* are of a run with other or unknown settings. Change -var name.'" &
  "quit 1"

units           metal
atom_modify     map yes
if "${{has_restart}}" then "read_restart ${{name}}.restart" "jump SELF forces"

# Two half crystals, whose lengths differ by b. The offset keeps atoms off the faces.
boundary        p f s
lattice         custom 1 {lattice}
variable        left equal 0.0123-v_upper/2
variable        back equal 0.0123+v_period*ceil(v_line/v_period-0.25)
region          box block 0.0123 ${{back}} $(v_left-10) $(10-v_left) $(-v_top) ${{top}} units box
create_box      {type_count} box
region          upper block INF INF ${{left}} $(v_left+v_upper) 0 INF units box
region          lower block INF INF ${{left}} $(v_left+v_lower) INF 0 units box
create_atoms    1 region upper {basis_types}
create_atoms    1 region lower {basis_types}

region          lid block INF INF INF INF $(v_top-{lid}) INF units box
region          base block INF INF INF INF INF $({lid}-v_top) units box
region          above block INF INF INF INF {band[0]} {band[1]} units box
region          below block INF INF INF INF -{band[1]} -{band[0]} units box
group           lid region lid
group           base region base
group           above region above
group           below region below
group           inner subtract all lid base

# The field of a periodic row of dislocations brings both halves to one length.
variable        half atom (z>0)*v_upper+(z<0)*v_lower
variable        phase atom PI*((y-v_left+0.0123)/v_half-0.5)
variable        tanh atom 1-2/(1+exp(2*PI*z/v_half))
variable        share atom atan2(cos(v_phase)*v_tanh,sin(v_phase))/(2*PI)-(z>0)+0.5
variable        ux atom v_bx*v_share
variable        uy atom v_by*v_share
displace_atoms  all move v_ux v_uy 0 units box
variable        tilt equal v_steps*{cell[1][0]:.10f}-v_bx/2
change_box      all triclinic y final ${{left}} $(v_left+v_upper-v_by/2) &
                xy final $(v_tilt-round(v_tilt/v_period)*v_period) boundary p p s units box

label           forces
{pair_style}
neigh_modify    delay 0
if "${{has_restart}}" then "jump SELF dynamics"

group           lids union lid base
fix             hold lids setforce NULL NULL 0
minimize        0 0.01 40 80
unfix           hold
reset_timestep  0 time 0

# The crystal starts with the strain of the stress, so that it does not ring.
variable        sx atom z*v_stress*{shear[0]:.8e}
variable        sy atom z*v_stress*{shear[1]:.8e}
variable        sz atom z*v_stress*{shear[2]:.8e}
displace_atoms  all move v_sx v_sy v_sz units box
velocity        all create $(2*v_temperature) ${{seed}} mom yes loop geom
velocity        lids set NULL NULL 0 units box
print           "# ps, position (A), the same from the lids, K, mean square rise (A^2)" &
                file ${{name}}.txt screen no
print           {settings} file ${{name}}.settings screen no
log             ${{name}}.log

label           dynamics
log             ${{name}}.log append
fix             move all nve
variable        pull equal v_stress/{gpa_per_unit:.6f}*lx*ly/v_b
fix             push lid addforce $(v_pull*v_bx/count(lid)) $(v_pull*v_by/count(lid)) 0
fix             drag base addforce $(-v_pull*v_bx/count(base)) $(-v_pull*v_by/count(base)) 0
# Each lid rises and falls as one body.
variable        lift atom mass*fcm(lid,z)/mass(lid)
variable        sink atom mass*fcm(base,z)/mass(base)
fix             flat_lid lid setforce NULL NULL v_lift
fix             flat_base base setforce NULL NULL v_sink
# Scaling all velocities alike adds no friction, as a Langevin thermostat would.
fix             bath inner temp/csvr ${{temperature}} ${{temperature}} 1.0 ${{seed}}

# The crystal slips by b each time that the core crosses the cell.
compute         moves all displace/atom
variable        slip atom (c_moves[1]*v_bx+c_moves[2]*v_by)/v_b^2*ly
variable        rise atom c_moves[3]^2
compute         above above reduce ave v_slip
compute         below below reduce ave v_slip
compute         lid lid reduce ave v_slip
compute         base base reduce ave v_slip
compute         rise inner reduce ave v_rise c_moves[3]
variable        spread equal c_rise[1]-c_rise[2]^2  # the whole crystal may drift along z
compute         heat inner temp
variable        core equal c_above-c_below
variable        lids equal c_lid-c_base
fix             record all print {every} &
                "$(step*dt:%.4f) $(v_core:%.4f) $(v_lids:%.4f) $(c_heat:%.2f) $(v_spread:%.5f)" &
                append ${{name}}.txt screen no title "#"
{show_time}
thermo          {every}

label           picosecond
if "$(step*dt) > $(v_time-1e-6)" then "jump SELF finish"
run             {steps_per_ps} post no
write_restart   ${{name}}.restart.part
log             ${{name}}.log append  # so that it is on disk as far as the restart file
shell           mv ${{name}}.restart.part ${{name}}.restart
jump            SELF picosecond

label           finish
write_dump      all custom ${{name}}.dump.part id type element x y z &
                modify sort id element {elements}
shell           mv ${{name}}.dump.part ${{name}}.dump
"""
_OWN_SETTINGS = "length", "height", "line", "stress", "seed"
_OWN_LATTICE = "temperature", "bx", "by", "period", "upper", "top"


def _settings() -> str:
    """The text, in quotes, of the commands by which a later run knows this one."""
    lines = [f"variable {name} index ${{{name}}}" for name in _OWN_SETTINGS]
    tests = [f"abs(v_{name}-(${{{name}}}))<1e-7" for name in _OWN_SETTINGS + _OWN_LATTICE]
    return '"""' + "\n".join([*lines, f"variable same equal {'&&'.join(tests)}"]) + '"""'


def write_input(
    path: Path, geometry: Geometry, unit: Atoms, burgers: Floats, style: PairStyle, **run: float
) -> None:
    """`unit` and `burgers` are those of `geometry`, at the temperature. `run` has that, and the
    defaults of the input's variables."""
    cell = unit.cell.array[np.ix_(_AXES, _AXES)]
    sites = (unit.get_scaled_positions()[:, _AXES].round(10)) % 1

    def row(name: str, numbers: Floats) -> str:
        return f"&\n                {name} " + " ".join(f"{x + 0:.10f}" for x in numbers)

    rows = [row(f"a{k}", vector) for k, vector in enumerate(cell, 1)]
    rows += [row("basis", site) for site in sites]
    # The slope of the displacement between the lids, with the lengths in the plane held.
    shear = np.linalg.solve(geometry.stiffness[1, :, 1, :], geometry.burgers / geometry.size)
    every = style.steps_per_sample
    text = _SCRIPT.format(
        **run,
        cell=cell,
        burgers=burgers[_AXES],
        shear=units.GPa * shear[_AXES],
        lattice=" ".join(rows),
        type_count=len(style.elements),
        basis_types=" ".join(f"basis {k} {t + 1}" for k, t in enumerate(style.types(unit), 1)),
        elements=" ".join(style.elements),
        pair_style=style.commands(path.parent),
        gpa_per_unit=1 / units.GPa,
        settings=_settings(),
        lid=LID,
        band=BAND,
        every=every,
        steps_per_ps=every * round(1 / SAMPLE_TIME),
        show_time=SHOW_TIME,
    )
    write_text(path, text)
