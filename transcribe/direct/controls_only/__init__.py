"""The controls-only transcription, or single shooting (Sargent and Sullivan 1978).

Only the decisions are variables. The states come from a simulation, and the gradient from its discrete
adjoint. So the size of the programme does not grow with the states, every iterate obeys the dynamics, and
a population keeps its digits however small it gets. Unstable dynamics are its weakness.
"""
