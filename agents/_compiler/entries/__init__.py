"""The functions through which kernels call a user's code. They are compiled together with it.

An entry takes the user's object and some structs, of which the first has the object's `handle`. It
returns an int, or −1 if it raises. The flags of its closure are constants to Numba, which drops
the branches that they rule out before it types them. So one entry serves every setting.

They make the same calls as the step loop, and `rules.py` the same as
`Episode.play_with_user_rules`, so change each pair together.
"""
