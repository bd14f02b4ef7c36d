"""Kleene's logic, formulas over it, their text form and their value on a trace."""
