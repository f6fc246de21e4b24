"""The minimum wave speed of a subject, or the reason why it has none."""

from rdsim.analysis.subject import Subject
from rdsim.kinetics.disease_free import Absent
from rdsim.kinetics.spreading import Block, blocks
from rdsim.model.model import Model


def leading_block(subject: Subject) -> Block:
    """The block of infected compartments that sets the speed. Raises Absent unless it has one."""
    block = blocks(subject.system, subject.disease_free)[0]
    if block.growth_rate <= 0:
        raise Absent(
            "A trace of infection does not grow (R0 is not above 1), so no wave can start from one, "
            "and linear theory gives no speed."
        )
    if block.speed is None:
        carriers = " and ".join(block.compartments)
        raise Absent(f"Infection grows where it is, but there is no wave, as {carriers} cannot move (D = 0).")
    return block


def speed_unit(model: Model) -> str:
    return f"{model.units.length or 'km'}/{model.units.time}" if model.units.time else ""


def analytic_speed(subject: Subject) -> tuple[float | None, str | None]:
    """The minimum wave speed, or else why there is none."""
    try:
        return leading_block(subject).speed, None
    except Absent as absent:
        return None, str(absent)
