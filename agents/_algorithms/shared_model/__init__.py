"""One regression that all arms share, on the products of their features and the round's.

With fixed arms or no ids, the published agents are their papers' rules on every product of (1, a)
and (1, u). An id's ridge starts at 16 and then follows the evidence, and the doubt about it counts
less until there have been as many pulls as candidates. Those two parts are our own, and unproved.
"""
