"""A sentence that gives moduli, and keeps them apart so that a page can set them as a table."""

from enum import StrEnum
from typing import Self

from foamexp.mechanics.conditions import Role

Values = dict[str, str]  # moduli as text, in MPa, by names such as K, nu, E_x or G_xy


class Standing(StrEnum):
    """What the moduli of a statement are to the foam."""

    ESTIMATE = "estimate"
    BOUNDS = "bounds"
    UPPER = "upper bound"
    LOWER = "lower bound"
    UNTRUSTED = "not to be relied on"

    @classmethod
    def of(cls, role: Role) -> "Standing":
        return {Role.UPPER: cls.UPPER, Role.LOWER: cls.LOWER}.get(role, cls.ESTIMATE)


class Statement(str):
    """The `basis` says what the `values` are of, as a heading would."""

    basis: str
    values: Values
    standing: Standing

    @classmethod
    def of(
        cls, basis: str, values: Values, standing: Standing = Standing.ESTIMATE, text: str = ""
    ) -> Self:
        """The sentence is the `text`, or else the basis and then the values."""
        statement = cls(text or f"{basis}: {listed(values)}.")
        statement.basis, statement.values, statement.standing = basis, values, standing
        return statement

    @property
    def has_interval(self) -> bool:
        """In either of the forms that `numbers.within` gives."""
        return any("±" in value or "(" in value for value in self.values.values())


def listed(values: Values) -> str:
    if "G_xy" in values:
        return "E = {E_x} along x and {E_y} along y, G_xy = {G_xy} MPa".format(**values)
    if "E_z" in values:
        return "E = {E_x} along x, {E_y} along y and {E_z} MPa along z".format(**values)
    poisson = f", nu = {values['nu']}" if "nu" in values else ""
    return "K = {K}, G = {G}, E = {E} MPa".format(**values) + poisson
