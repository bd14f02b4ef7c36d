"""Facts about a formula's form that let its graph be smaller. Each answer errs on the side of False."""

from collections.abc import Collection

from tbt_planner.logic import formula as f


class Traits:
    """Answers for one problem. ``fixed`` names the signals that have one value at every step."""

    def __init__(self, steps: int, fixed: Collection[str]) -> None:
        self._steps = steps
        self._fixed = fixed
        self._untimed: dict[int, bool] = {}
        self._final: dict[tuple[int, int], bool] = {}

    def untimed(self, formula: f.Formula) -> bool:
        """Whether the value depends on the sample at t1 alone."""
        if (known := self._untimed.get(id(formula))) is None:
            known = isinstance(formula, f.CONNECTIVES)
            for operand in formula.operands if known else ():
                known = known and (type(operand) is f.Predicate or self.untimed(operand))
            self._untimed[id(formula)] = known
        return known

    def final(self, formula: f.Formula, sign: int) -> bool:
        """Whether the value ``sign`` (True or False), once taken, stays at every later horizon."""
        if self.untimed(formula):
            return True
        if (id(formula), sign) not in self._final:
            match formula:
                case f.Not(child):
                    known = self.final(child, -sign)
                case f.Seq(children) | f.Sel(children):
                    known = (sign > 0 or len(children) == 1) and self.final(children[-1], sign)
                case f.Deadline(child):
                    known = sign > 0 and self.final(child, sign)
                case f.Throughout(child):
                    known = sign < 0 and self.final(child, sign)
                case f.AnyHorizon():
                    known = sign > 0
                case f.Unproved():
                    known = False
                case _:
                    known = all(self.final(operand, sign) for operand in formula.operands)
            self._final[id(formula), sign] = known
        return self._final[id(formula), sign]

    def patient(self, formula: f.Formula) -> bool:
        """Whether starting earlier never hurts: True from t1 + 1 implies True from t1."""
        if self.untimed(formula):
            return all(name in self._fixed for name in f.signals_of(formula))
        match formula:
            case f.Eventually(child, begin, end):
                return begin == 0 and (end is None or end >= self._steps or self.patient(child))
            case f.Seq(children) | f.Sel(children):
                return self.patient(children[0])
            case f.And(children) | f.Or(children) | f.AtLeast(children):
                return all(map(self.patient, children))
        return False
