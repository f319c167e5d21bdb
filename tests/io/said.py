"""The sentences of a recording's remarks."""

from ggmts.remarks import sentences


def notes_of(recording):
    return sentences(recording.remarks, warnings=False)


def warnings_of(recording):
    return sentences(recording.remarks, warnings=True)
