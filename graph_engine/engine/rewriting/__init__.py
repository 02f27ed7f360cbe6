"""Rewrites the program of a large batch to do less arithmetic, knowing what each value varies with.

A worked example. A model of 100 steps, with 2 sexes and 100 ages, is run for 1,000 draws. The draws change only the
price, and each step records

    cost = sum(Ill * coverage * price, sex, age)

As written, the last product and the sum each go through 100 x 1,000 x 200 = 20 million cells.

1. `polynomials` writes the value as a sum of terms. Here there is one, with the factors Ill, coverage and price.
2. `simplification` sees that the price has neither sex nor age, and takes it out of the sum:

       cost = price * sum(Ill * coverage, sex, age)

   The sum is now the same in every draw, and takes 20,000 cells. The product takes 100 x 1,000.
3. `time_separation` sees that the price is the same in every step too, and makes two programs:

       for each step, once for all draws:   treated += sum(Ill * coverage, sex, age)
       for each draw, once for all steps:   cost = price * treated

   The second takes 1,000 cells.
4. `stages` counts the cells of both versions, and keeps the cheaper.

Where the draws do change the balances, `like_terms` and `late_arrivals` shorten the bookkeeping of each step.

Sums that are taken in another order round differently. That matters only where terms nearly cancel, since a trace
could then pass for an effect. So a rewritten program also records its doubt, and `running.rewritten_runs` runs the
draws in doubt again as the model wrote them. It does the same for the whole batch if a check fails.
`program.rounding` finds the values whose last digit can matter for other reasons, and those are left as they are.
"""
