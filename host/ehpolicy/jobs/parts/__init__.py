"""`size --parts`: the cheapest combination of the user's parts with which the node passes.

1. `catalogue` reads the list. `headings` says what each column holds, and `prices` reads the prices.
2. `nodes` puts one part of each group into the scenario, and refuses a bad cell before any search.
   `stores` carries the scenario's voltages over to another kind of store.
3. `walk` takes the combinations in order of price up to the first that passes, and then looks at the dearer
   ones. It never infers one combination's verdict from another's, since a larger part may be a worse one.
4. `judging` reaches each verdict with the least work that settles it. `ruling_out` has its proofs.
5. `choosing` runs these steps and writes the files, with `text` and `picture`.
"""
