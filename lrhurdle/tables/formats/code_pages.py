"""Which code page a table's few accented words are in.

General detectors need running text. Here each page is scored by how unlikely the words would be in the
likeliest language that is written in it. A cost is minus the logarithm of a rough probability.
"""

import codecs
import math
import re
import unicodedata
from functools import cache

# Each language's letters beyond ASCII, the commonest first, and the cost of supposing that language.
_WESTERN = {
    "éáóíüäöñãçèàúêåøôâõæßîùûòëïìœ": 0,
    "äüöß": 0,
    "éèàêçôîâùûëïœ": 0,
    "óáíéñúü": 0,
    "ãçáéíóõêúâôà": 0,
}
_WESTERN |= {"äåöé": 0, "øåæé": 0, "ðáíóþæöúéý": 4}
_CENTRAL = {
    "łóęążśćńź": 0,
    "íáěéřýčžšůúňťď": 0,
    "áíýčéžšúľťóôňďäĺ": 1,
    "áéóöőíüúű": 0,
    "čšžćđ": 0,
    "ăţşîâ": 0,
}
_CYRILLIC = {"оаеинтрслвкмдпуяыгзбьчйхжшюцщэфъё": 0, "оанівиретсклудмпязьбгчхйцжюшїєщфґ": 1}
_CYRILLIC |= {"аиоенрстквјудмплзгбчшцћжњљхфђџ": 2}
# The cost of supposing each page, and its languages. The earlier page wins where the evidence is even.
_ALPHABETS: dict[str, tuple[float, dict[str, int]]] = {
    "cp1252": (0, _WESTERN),
    "cp1250": (3, _CENTRAL),
    "cp1251": (3, _CYRILLIC),
    "cp1254": (2, {"ıüşçğöâî": 0}),
    "cp1253": (4, {"αοιετνρσκπμλςηυάίόέδγήωύχθφώβξζψϊΐϋ": 0}),
    "cp1257": (5, {"šėųžįūąčę": 0, "āēīšņļūžķģč": 0, "äõüöšž": 0}),
    "cp1255": (4, {"יוהלמרתאבנשעקדחפסכםגצטןזףךץ": 0}),
    "cp1256": (4, {"اليمونرتبةدعسفكقهحجأشطصخإزىضغذثئءظآؤ": 0}),
    "cp874": (4, {"านรอกเ่งม้ยวัลีดทิสตบะคปแหพ็ไขจชใุืู์โำถผึซศณษธญภฟฐฉฝฮฤฏฎ๊๋ๆฑฒฬฆฌฯ": 0}),
    "mac_roman": (2, _WESTERN),
    "cp850": (4, _WESTERN),
    "koi8_r": (5, _CYRILLIC),
    "cp866": (5, _CYRILLIC),
}
# Each standard puts its common characters in ranges of their own: the first code, the last, and their cost.
_IDEOGRAPHS = {
    "gb18030": ((0xB0A1, 0xD7F9, 7.6), (0xA1A1, 0xA3FE, 8)),
    "cp932": ((0x829F, 0x8396, 5), (0x889F, 0x9872, 7.2), (0x8140, 0x829A, 6.5), (0xA6, 0xDF, 6)),
    "cp949": ((0xB0A1, 0xC8FE, 8), (0xA1A1, 0xA3FE, 8)),
    "cp950": ((0xA440, 0xC67E, 7.8), (0xA140, 0xA2FE, 8)),
    "euc_jp": ((0xA4A1, 0xA5F6, 5), (0xB0A1, 0xCFD3, 7.4), (0xA1A1, 0xA3FE, 6.5)),
}
# Chinese and Korean share their ranges, so two or three characters are told apart by how common they are.
_COMMONEST = {
    "gb18030": "的一是不了在人有我中大上下国个年月日时分男女性别名号数量值组类型否无高低小市省区县"
    "东西南北山水生产品样本地点度重体对照理处学业工公家用出成能可前后期间长正常阳阴",
    "cp949": "이다의는에을하가고지기사로한서은자도리대수정시인아어일부나적해전구제상주국원성장동여남소경연화"
    "보우계신공무문조산명비분용중관유위교학생개호내실영치금물년월세미선진방안울광천강요예없음",
}
_COMMON = 5.5
_SYMBOLS = "€£¥°µ²³±×§©®™ºª«»‘’“”„–—…‰¿¡½¼¾·•´№≤≥،؟\xa0"
_ENOUGH = 3_000
_INSIDE_WORDS = "’–—·´\xa0"
_PLAIN_LETTER, _SYMBOL, _FOREIGN, _OUT_OF_PLACE, _UNKNOWN = 3, 5, 8, 6, 14


def likely_pages(words: list[bytes]) -> list[str]:
    """The pages that can decode the words, the likeliest first."""
    costs, sample = {}, b" ".join(words)[:_ENOUGH]
    for page in (*_ALPHABETS, *_IDEOGRAPHS):
        try:
            text = codecs.getincrementaldecoder(page)().decode(sample, final=len(sample) < _ENOUGH)
        except UnicodeDecodeError:
            continue
        # Some pages take an ASCII letter as the second byte of a character.
        plain = _PLAIN_LETTER * len(re.findall(r"[!-~]", text))
        costs[page] = plain + (_alphabet_cost if page in _ALPHABETS else _ideograph_cost)(text, page)
    return sorted(costs, key=costs.__getitem__)


def _in_context(text: str) -> list[tuple[str, str, str]]:
    """Each character beyond ASCII, between its neighbours."""
    return [own for own in zip(f" {text}", text, f"{text[1:]} ", strict=False) if not own[1].isascii()]


def _is_plain(letter: str) -> bool:
    return letter.isascii() and letter.isalpha()


def _alphabet_cost(text: str, page: str) -> float:
    cost, languages = _ALPHABETS[page]
    is_latin, letters = "LATIN" in unicodedata.name(next(iter(languages))[0]), []
    for before, own, after in _in_context(text):
        if own in _SYMBOLS:
            cost += _SYMBOL + _OUT_OF_PLACE * _is_misplaced(before, own, after)
            continue
        letters.append("ı" if own == "İ" else own.lower())
        if own.isupper():
            cost += _OUT_OF_PLACE if before.islower() or (before.isupper() and after.islower()) else 1.5
        elif before.isalpha() and after.isupper():
            cost += _OUT_OF_PLACE
        if is_latin:  # Accented letters are a few among plain ones.
            cost += 2 + 2 * (not _is_plain(before) and not _is_plain(after)) + 1.5 * (not before.isascii())
        else:
            cost += _OUT_OF_PLACE * (_is_plain(before) or _is_plain(after) or before == after == " ")
    return cost + min(
        prior + sum(_letter_costs(alphabet, is_latin).get(letter, _UNKNOWN) for letter in letters)
        for alphabet, prior in languages.items()
    )


def _is_misplaced(before: str, symbol: str, after: str) -> bool:
    if symbol in "‘“„«¿¡" and before.isalpha():
        return symbol != "“" or after.isalpha()  # German closes a quotation so.
    if before.isalpha() and after.isalpha():
        return symbol not in _INSIDE_WORDS
    return (before.isalpha() and symbol in "£¥§±×½¼¾µ") or (after.isalpha() and symbol in "¥²³½¼¾®™”")


@cache
def _letter_costs(alphabet: str, is_latin: bool) -> dict[str, float]:
    """The frequencies fall evenly on a logarithmic scale, to a twentieth of the commonest."""
    weights = [math.exp(-3 * rank / len(alphabet)) for rank in range(len(alphabet))]
    foreign = dict.fromkeys(next(iter(_WESTERN)) if is_latin else "", float(_FOREIGN))
    return foreign | {
        own: math.log(sum(weights) / weight) for own, weight in zip(alphabet, weights, strict=True)
    }


def _ideograph_cost(text: str, page: str) -> float:
    cost = 2.0
    for before, own, after in _in_context(text):
        code = int.from_bytes(own.encode(page, "replace"))
        is_regular = code & 0xFF >= 0xA1 or page in ("cp932", "cp950")
        ranges = _IDEOGRAPHS[page] if is_regular else ()
        usual = next((price for first, last, price in ranges if first <= code <= last), _UNKNOWN)
        cost += _COMMON if own in _COMMONEST.get(page, "") else usual
        cost += _OUT_OF_PLACE * (before.isascii() and after.isascii() and (before + after).strip().isalpha())
    return cost
