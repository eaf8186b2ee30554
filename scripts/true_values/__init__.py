"""The values of the example contracts at their default params, worked out without Valuary.

Everything here follows from the manual and the text of the contracts, and shares no code with the
product. Each function repeats its contract's params, so a change to one must be made in both.
"""
