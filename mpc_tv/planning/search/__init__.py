"""From the rounded plan to a better one, judged by its predicted cost on the true model.

passes.py   how much searching a step gets
banks.py    the same for a plant of several banks
forward.py  one pass: dynamic programming forward in time, over a bounded number of labels
guide.py    the estimate of the cost to come, by which labels are ranked
cells.py    which labels survive an interval
moves.py    the modes and inputs that a label may try
adjoint.py  the costates of a given plan
inputs.py   the best continuous inputs for given modes

The glossary in docs/formulation.md defines the words: label, cell, move, pass, incumbent, rival, block, tail.
"""
