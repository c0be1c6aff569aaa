"""Text tables as people and programs save them."""

import pytest

from opanalysis import InputError
from opanalysis.ingest import limits
from opanalysis.ingest.reader import read_log

HEADER = "id,arrival,departure\n"
ROWS = "1,10:00:00,10:00:30\n2,10:01:00,10:01:45\n3,10:02:00,10:03:00\n"
TABLE = HEADER + ROWS
STAYS = [30, 45, 60]


def stays(log):
    return (log.departure - log.arrival).tolist()


SPELLINGS = {
    "declared separator": "sep=~\n" + TABLE.replace(",", "~"),
    "single spaces": TABLE.replace(",", " "),
    "aligned": "  id  Arrival Time  Departure Time\n ---  -------  -------\n" + ROWS.replace(",", "      "),
    "spaces inside stamps": HEADER.replace(",", " ") + ROWS.replace(",", " 2024-03-25 "),
    "spaces and decimal commas": "arrival  departure\n0,5  30,5\n60,5  105,5\n120,25  180,25\n",
    "database console": " id | arrival | departure\n----+-----+-----\n" + ROWS.replace(",", " | ") + "(3 rows)\n",
    "markdown": "|id|arrival|departure|\n|---|---|---|\n" + "".join(f"|{r.replace(',', '|')}|\n" for r in ROWS.split()),
    "carriage returns": TABLE.replace("\n", "\r"),
    "unmarked UTF-16": TABLE.encode("utf-16-be"),
    "DOS ending": TABLE + "\x1a",
    "truncated while open": "\0" * 9000 + TABLE,
    "titles with values": "Bank study,,\nDate:,2024-03-25,\nTellers,2\n\n" + TABLE,
    "title naming times": "# arrival, departure and more\n" + TABLE,
    "commented header": "# arrival departure\n0 30\n60 105\n120 180\n",
    "comments": TABLE.replace("\n2", "\n# lunch, back soon, maybe\n#9,10:00:10,10:00:20\n2"),
    "ticket numbers": HEADER + "".join(f"#{row}\n" for row in ROWS.split()),
    "totals and a note": TABLE + "Total,30:03:00,30:05:15\nAverage,,0:00:45\n\nSource: the front desk\n",
    "a customer called Max": "name,arrival,departure\nAnn,0,30\nBo,60,105\nMax,120,180\n",
    "a total under names": "name,arrival,departure\nAnn,0,30\nBo,60,105\nCy,120,180\nTotal,180,315\n",
    "joined files": TABLE.replace("\n3", "\n" + HEADER + "3"),
    "separator after each row": HEADER + ROWS.replace("\n", ",\n"),
    "separator after the header": HEADER.replace("\n", ",\n") + ROWS,
    "row numbers without a header": "arrival,departure\n" + ROWS,
    "notes left off": "id,arrival,departure,note\n" + ROWS.replace(":45", ":45,slow"),
    "units in a second row": "arrival,departure\nmin,min\n0,0.5\n1,1.75\n2,3\n",
    "two-row header": "Arrival,,Departure,\ndate,time,date,time\n"
    + "".join(row[1:].replace(",", ",2024-03-25,")[1:] + "\n" for row in ROWS.split()),
    "no last line break": TABLE.rstrip(),
    "line break in a cell": 'note,arrival,departure\n"a\nb",0,30\nc,60,105\nd,120,180\n',
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_stays(write, spelling):
    log = read_log(write(SPELLINGS[spelling]))
    assert (stays(log), log.reading.skipped) == (STAYS, 0)


@pytest.mark.parametrize("encoding", ["cp1252", "mac-roman", "cp850", "utf-32"])
def test_accented_headers_survive_their_encoding(write, encoding):
    log = read_log(write(("n,Heure d'arrivée,Départ\n" + ROWS).encode(encoding)))
    assert log.reading.columns["arrival"] == "Heure d'arrivée"
    assert encoding in [choice.chosen.lower() for choice in log.reading.choices]


def test_an_empty_cell_between_aligned_columns_stays_in_its_place(write):
    rows = ["arrival  start  departure", "0        0      30", "10              20", "60       61     105"]
    log = read_log(write("\n".join([*rows, "120      125    180\n"])))
    assert log.departure.tolist() == [30, 20, 105, 180]


def test_asides_are_counted_and_lines_keep_their_numbers(write):
    content = "sep=,\nTitle\n" + HEADER + "# note\n" + ROWS * 2 + "4,soon,later\nTotal,,\n"
    reading = read_log(write(content)).reading
    assert (reading.not_jobs, [row.line for row in reading.skipped_rows]) == (2, [11])


@pytest.mark.parametrize("last", ["4,10:0", "4,10:04:00,10:05", "4,10:04:00,10:05:1", '4,10:04:00,"10:0'])
def test_a_last_line_cut_short_is_one_bad_row(write, last):
    log = read_log(write(TABLE + last))
    assert stays(log) == STAYS
    assert [(row.line, "cut short" in row.reason) for row in log.reading.skipped_rows] == [(5, True)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("arrival,departure,,arrival,departure\n0,1,,5,6\n2,3,,7,8\n", "side by side"),
        ('arrival,departure,note\n0,1,a\n2,3,"b\n4,5,c\n6,7,d\n', "line 3: a quotation mark"),
        ("arrival,departure\n0,5,1,5\n2,5,3,5\n", "header has 2 cells but the rows have 4"),
        (TABLE + "9" * (limits.MOST_LINE_BYTES + 1), "line 5: the line is longer"),
        ("a," * limits.MOST_COLUMNS + "a\n" + "1," * limits.MOST_COLUMNS + "1\n", "columns, which is the limit"),
    ],
    ids=range(5),
)
def test_refusals(write, content, message):
    with pytest.raises(InputError, match=message):
        read_log(write(content))


@pytest.mark.parametrize("rows", ["", ROWS])
@pytest.mark.parametrize("command", ["inspect", "analyse"])
def test_control_characters_do_not_reach_the_terminal(write, cli, command, rows):
    content = "id\x1b[2J,arrival\x1b]0;x,departure\x9b\n" + rows * 3 + "4,\x1b[31m,\u202e\n"
    result = cli(command, write(content, "log\x1b[1m.csv"))
    assert "\\x1b" in result.output and not set("\x1b\x9b\u202e") & set(result.output)
