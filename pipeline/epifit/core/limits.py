"""The largest inputs that epifit accepts.

Each limit is far above real use. Readers check them early, so that a wrong file is refused quickly.
The page docs/reference/data.md lists them for users.
"""

MEGABYTE = 1_000_000

DOWNLOAD_BYTES = 4000 * MEGABYTE  # and a table in OWID's long layout, which is read in pieces
TABLE_BYTES = 50 * MEGABYTE  # of any other table, which is read whole
PAGE_BYTES = 20 * MEGABYTE
CHARTS, CHART_POINTS = 500, 1_000_000  # on one page
WORKBOOK_BYTES = 200 * MEGABYTE  # once unpacked
WORKBOOK_RATIO = 50  # unpacked size over packed size, beyond the first few MB
TABLE_CELLS = 10_000_000
PLAIN_CELLS = 50_000_000  # of a table that a program wrote, such as a hub's forecasts
TABLE_COLUMNS = 16_384  # a spreadsheet's own
EMPTY_CELLS, EMPTY_RATIO = 2_000_000, 50  # allowed in all, and for each filled cell

YAML_BYTES = 1 * MEGABYTE
YAML_ENTRIES = 200_000  # with aliases expanded

XML_BYTES, XML_DEPTH = 20 * MEGABYTE, 200

FORMULA_DEPTH = 100
FORMULA_LETTERS = 500_000  # of a formula from SBML, with its functions written out
FORMULA_PARTS = 50_000  # with definitions written out
FORMULA_CALLS = 2_000_000  # of Python functions, in the algebra on one formula
COMPARTMENTS, PARAMETERS, FLOWS = 5000, 20_000, 50_000  # with the strata written out
MODEL_LETTERS = 10_000_000  # of those flows: about 500 groups that all meet
STAGES = 50
