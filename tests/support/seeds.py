"""A seed that SHIFT_SEEDS leaves alone."""


class Fixed(int):
    """For a simulated study that stands for a data file. Never give one to a chain.

    A right model fails each check in one study of a hundred, so a test that expects a pass keeps
    its study. Unlike a chain, a simulation is not made a new one by a difference in the last bit.
    """

    is_fixed = True
