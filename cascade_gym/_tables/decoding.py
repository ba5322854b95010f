"""Turns a text file of any usual encoding and line ends into UTF-8 with line feeds."""

import codecs
import re

_MARKS = (  # UTF-32's mark starts with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)

# Any bytes decode as Windows-1252, so we look for what Western European text never has.
_PUNCTUATION = rb"\x80\x85\x91-\x94\x96\x97\xa0\xab\xbb"
_HIGH = rb"[^\x00-\x7f" + _PUNCTUATION + rb"]"
_NOT_WESTERN = re.compile(
    rb"(?=[\x80-\xff])(?:"
    + rb"|".join(
        [
            _HIGH + rb"{3}",  # a word of another script
            rb"(?<![A-Za-z])" + _HIGH + rb"{2}(?![A-Za-z])",
            rb"[\x81\x83\x86-\x88\x8d\x8f\x90\x98\x9d\xa4\xa6\xa8\xac\xaf\xb8]",  # unused or rare
            rb"(?<=[a-z])[\x8a\x8c\x8e\x9f]",  # a Mac's accents
            rb"(?<=[A-Za-z])[\xb3\xb9\xbe\xbf](?=[a-z])",  # Central European letters
            rb"[\xc2-\xc5][\x80-\xbf]|[\xe0-\xef][\x80-\x9f][\x80-\xbf]",  # UTF-8 mixed in
        ]
    )
    + rb")"
)
_NAME_IT = ", or name its encoding, such as encoding=cp1252, cp1251, gbk or cp932"


def to_utf8(
    data: bytes, source: str, encoding: str | None, advice: str = _NAME_IT
) -> tuple[bytes, str]:
    """The text, and the encoding that it had. A file's own mark outranks `encoding`."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_encoding(data, source, advice)
    try:
        if encoding != "utf-8" or not is_utf8(data):
            data = data.decode(encoding).encode()
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].decode(encoding, "replace").count("\n") + 1
        raise ValueError(
            f"{source}, line {line}: this is not valid {encoding} text. "
            "Retype the line, or save the file as UTF-8."
        ) from None
    data = data.removeprefix(codecs.BOM_UTF8)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data, encoding


def is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder, step = codecs.getincrementaldecoder("utf-8")(), 1 << 20
    try:
        for start in range(0, len(data), step):
            decoder.decode(data[start : start + step], final=start + step >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _unmarked_encoding(data: bytes, source: str, advice: str) -> str:
    head = data[:1000]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return name
    if is_utf8(data):
        return "utf-8"
    if odd := _NOT_WESTERN.search(data):
        line = len(data[: odd.end()].splitlines())
        raise ValueError(
            f"{source}, line {line}: the file is not UTF-8, and the bytes {odd[0].hex(' ')} do "
            f"not look like Windows-1252. Save it as UTF-8{advice}."
        )
    return "cp1252"
