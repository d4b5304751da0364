"""Bytes as text, for logs and study files alike."""

import codecs
import io
import re
from itertools import islice
from typing import NamedTuple

from bayes_smp._shared.spelling import option
from bayes_smp.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A log has too few words for statistics to tell the Latin code pages apart, but its letters keep to
# one alphabet.
_ALPHABETS = (
    ("cp1252", "äöüßé"),
    ("cp1250", "ąćęłńóśźż"),
    ("cp1252", "àâçèéêëîïôùûœ"),
    ("cp1252", "áéíñóúü"),
    ("cp1252", "àáâãçéêíóôõú"),
    ("cp1252", "äåæéöø"),
    ("cp1252", "àèéìòù"),
    ("cp1250", "áäčďéěíĺľňóôŕřšťúůýž"),
    ("cp1250", "áéíóöőúüű"),
    ("cp1250", "ăâîşţ"),
    ("cp1250", "čćđšž"),
    ("cp1252", "àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿßœ"),
)
_OTHER_PAGES = [
    "cp1251",
    "gb18030",
    "cp932",
    "cp949",
    "big5",
    "cp1253",
    "cp1254",
    "cp1257",
    "cp1250",
    "cp852",
    "mac_roman",
]
_CYRILLIC_WORD = "[А-ЯЁІЇЄ]?[а-яёіїє]*|[А-ЯЁІЇЄ]+"
_COMMON_CYRILLIC = "оеаинтсрвлі"  # about 70% of the letters of a text
_PUNCTUATION = set("\u00a0°§«»µ€–—‘’“”„…×·")


class Decoded(NamedTuple):
    text: str
    encoding: str
    guessed: bool


def decode(content: bytes, place: str, encoding: str | None = None) -> Decoded:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_utf16(content) or "utf-8"
    try:
        return Decoded(content.decode(chosen), chosen.removesuffix("-sig"), False)
    except LookupError:
        raise InputError(
            f"There is no encoding {chosen!r}. Give one such as utf-8, cp1250 or cp1252."
        ) from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if chosen != "utf-8" or encoding or not (legacy := _legacy(content)):
            raise InputError(
                f"{place}, row {line}: the text is not valid {chosen}. Save it as UTF-8, or give "
                f"{option('encoding')}."
            ) from None
    return Decoded(content.decode(legacy, "replace"), legacy, True)


def _unmarked_utf16(content: bytes) -> str | None:
    head = content[:2000]
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) < max(2, len(head) / 8):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _japanese(content: bytes) -> str | None:
    """Return the code page in which the text is Japanese words of common characters, if any."""
    lines = (line for line in io.BytesIO(content) if not line.isascii())
    sample = b"".join(islice(lines, 500))
    for encoding in ("cp932", "euc_jp"):
        runs = re.findall(r"[^\x00-\x7f]+", sample[:200_000].decode(encoding, "replace"))
        letters = "".join(runs)
        # Rows 1 to 47 of JIS X 0208 hold the signs, the kana and the common kanji.
        common = [b"\xa1" <= letter.encode("euc_jp", "replace") < b"\xd0" for letter in letters]
        has_words = any(len(run) > 1 for run in runs)
        # Chinese and Korean use the same bytes as EUC-JP, so there only kana prove Japanese.
        is_proved = encoding == "cp932" or re.search("[\u3041-\u30fa]{2}", letters)
        if has_words and is_proved and sum(common) >= 0.95 * len(common):
            return encoding
    return None


def _cyrillic(found: list[bytes]) -> str | None:
    """Return the code page in which the words are spelled as Cyrillic ones are, if any."""
    shares = {}
    for encoding in ("cp1251", "koi8_r", "cp866"):
        words = [word.decode(encoding, "replace").strip("«»№–—") for word in found[:2000]]
        sound = [word for word in words if re.fullmatch(_CYRILLIC_WORD, word)]
        letters = "".join(sound).lower()
        if len(sound) >= 0.8 * len(words) and any(len(word) > 3 for word in sound):
            shares[encoding] = sum(letter in _COMMON_CYRILLIC for letter in letters) / len(letters)
    best = max(shares, key=lambda encoding: shares[encoding], default=None)
    return best if best and shares[best] > 0.6 else None


def _legacy(content: bytes) -> str | None:
    """Return the likeliest code page, or None for UTF-8 that is damaged, or for what fits none."""
    found = list(
        dict.fromkeys(
            re.findall(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]*", content)[:100_000]
        )
    )
    if 2 * sum(word.decode(errors="ignore").encode() == word for word in found) >= len(found):
        return None
    words = b" ".join(found)
    if script := _japanese(content) or _cyrillic(found):
        return script
    # Other scripts have whole words outside ASCII.
    if not re.search(rb"(?<![A-Za-z\x80-\xff])[\x80-\xff]{4}", words):
        for encoding, alphabet in _ALPHABETS:
            letters = {c for c in words.decode(encoding, "replace").lower() if not c.isascii()}
            if letters - _PUNCTUATION <= set(alphabet):
                return encoding
    from charset_normalizer import from_bytes

    best = from_bytes(words * (1 + 500 // len(words)), cp_isolation=_OTHER_PAGES).best()
    return best.encoding if best else None
