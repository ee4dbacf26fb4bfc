"""What a register's content means, for people. No driver depends on this package."""

from .boost import SC5014, SC5014A
from .pump import SC621A, SC624, SC653
from .register import Describer, Description, RegisterMap

__all__ = ["REGISTER_MAPS", "Describer", "Description", "RegisterMap"]

REGISTER_MAPS: dict[str, RegisterMap] = {
    "SC5014": SC5014,
    "SC5014A": SC5014A,
    "SC621A": SC621A,
    "SC624": SC624,
    "SC653": SC653,
}
