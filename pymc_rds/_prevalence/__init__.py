"""How common a trait is in the population.

`table` is the way in. It takes its weights from `design`, each trait from `outcomes`, an interval
from `intervals` and its warnings from `cautions`. `sharing` prepares the table for other eyes.
"""
