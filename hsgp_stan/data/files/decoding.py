"""Decodes the bytes of a file as text."""

import codecs
import re

import chardet

from hsgp_stan.errors import DataError, DataWarning, warn

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WESTERN = "cp1252"
_LATIN_PAGES = [_WESTERN, "cp1250", "cp1254", "mac_roman"]
_OTHER_PAGES = [
    "cp874",
    "cp932",
    "cp949",
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "big5",
    "gb18030",
]
# Below this the detector has seen too few letters, and does worse than the commonest page.
_LEAST_CONFIDENCE = 0.03
_SAMPLE = 1 << 16
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1e]")
_NOT_ASCII = re.compile(rb"[\x80-\xff]")


def decode(raw: bytes, encoding: str | None) -> str:
    """Returns the text of a file, with Unix line ends and without marks or padding."""
    encoding = encoding or _unicode_form(raw)
    if encoding is None:
        _refuse_binary(raw[:_SAMPLE].decode("latin-1"))
        text = _decode_unmarked(raw)
    else:
        text = _decode_as(raw, encoding)
        _refuse_binary(text[:_SAMPLE])
    text = text.replace("\ufeff", "").replace("\0", "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _unicode_form(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every digit and delimiter.
    even, odd = raw[:_SAMPLE:2], raw[1:_SAMPLE:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None


def _refuse_binary(start: str) -> None:
    if len(_CONTROL.findall(start)) > len(start) / 100 or start.count("\0") > len(start) / 2:
        raise DataError(
            "It is not text, a spreadsheet or Parquet. Export the table in one of those forms."
        )


def _decode_as(raw: bytes, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except LookupError:
        raise DataError(
            f"The encoding {encoding!r} is unknown. Common ones are utf-8, utf-16 and cp1252."
        ) from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].decode(encoding, errors="replace").count("\n") + 1
        raise DataError(
            f"Line {line} has the byte {raw[error.start]:#04x}, which is not valid in {encoding}. "
            "Retype that character, or name the file's encoding with encoding= (--encoding)."
        ) from None


def _decode_unmarked(raw: bytes) -> str:
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        lines = [line for line in raw.splitlines() if _NOT_ASCII.search(line)]
    sample = b"\n".join(lines[:1000])
    lenient = sample.decode("utf-8", errors="replace")
    damaged = lenient.count("\ufffd")
    if sum(not character.isascii() for character in lenient) > 3 * damaged:
        # Mostly UTF-8: a code page would garble all that is right for the few bytes that are not.
        return _decode_as(raw, "utf-8")

    encoding = _guess_code_page(sample)
    text = _decode_as(raw, encoding)
    warn(
        f"The file is not UTF-8 and was read as {encoding}, which gives "
        f"{lines[0].decode(encoding)[:80]!r}. If that is wrong, name the encoding with "
        "encoding= (--encoding).",
        DataWarning,
    )
    return text


def _guess_code_page(sample: bytes) -> str:
    # Digits and delimiters would drown the few words that tell the pages apart.
    found = re.findall(rb"[@-~\x80-\xff]+", sample)
    words = b" ".join(word for word in dict.fromkeys(found) if not word.isascii())
    # Accents come one or two at a time; in other scripts whole words are outside ASCII.
    latin = 4 * sum(map(len, re.findall(rb"[\x80-\xff]{3,}", words))) < len(words)
    guess = chardet.detect(words, include_encodings=_LATIN_PAGES if latin else _OTHER_PAGES)
    western = latin and "\ufffd" not in words.decode(_WESTERN, errors="replace")
    if western and guess["confidence"] < _LEAST_CONFIDENCE:
        return _WESTERN
    return guess["encoding"] or _WESTERN
