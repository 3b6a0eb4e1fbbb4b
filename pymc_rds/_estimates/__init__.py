"""Estimates of the population from a survey.

`table` and `regression` are the ways in. Both take a `survey.Survey`, which holds the sites, the
denominator and what to balance on, and gives weights and variances. Each site's weights come from
`design` and `balance`, and every variance from `intervals`. `divides` finds the columns to balance
on, less those of `fieldwork`. `recruitment` describes the sample.
`methods` says in words how a table was made.
"""
