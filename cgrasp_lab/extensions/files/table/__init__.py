"""A table's way from rows of cells to units. It goes forward only, and each file imports only those before it.

cells, headers, base    what a cell and a header say, and the Table that is passed on
find                    step 1: the header, and the rows apart from titles and totals
ramps, guesses,
naming, pypsa           step 2: the field and the unit of measure of each column
ambiguities             step 3: questions about what is left
units                   step 4: the generating units
batteries               in a day, the rows of batteries, which are taken out before step 2
emission_headers,
emissions               step 5: their emission curves, with any price and cap
"""
