import itertools

from tbt_planner.logic.k3 import Trit

F, U, T = Trit.FALSE, Trit.UNKNOWN, Trit.TRUE


def test_connectives_follow_the_papers_tables():
    assert [~a for a in (F, U, T)] == [T, U, F]
    assert [[a & b for b in (F, U, T)] for a in (F, U, T)] == [[F, F, F], [F, U, U], [F, U, T]]
    assert [[a | b for b in (F, U, T)] for a in (F, U, T)] == [[F, U, T], [U, U, T], [T, T, T]]


def test_de_morgan_holds_and_the_complement_laws_fail_on_unknown():
    assert all(~(a & b) is (~a | ~b) for a, b in itertools.product(Trit, repeat=2))
    assert U & ~U is U
    assert U | ~U is U


def test_trits_name_the_statuses_of_a_behavior_tree():
    assert [a.status for a in (F, U, T)] == ["FAILURE", "RUNNING", "SUCCESS"]
