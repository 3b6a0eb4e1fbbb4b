"""Words and value labels that say that there is no answer."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache

from ..._study.codebook import unaccented

# Each is matched against a whole cell, in lower case and without accents or apostrophes. English,
# Spanish, Portuguese and French come first, and then other languages of many surveys.
_REFUSED = (
    r"(refus(ed?|es|al|a)|declined?|declines)( to (answer|respond|say|state|disclose|(be )?test"
    r"(ed)?)| answer| test(ing)?| de repondre)?|(i )?(prefers?|preferred|would rather|rather|chose"
    r"|choose) not( to)?( (say|answer|respond|disclose))?|(i )?(do not|dont|did not|does not) (want"
    r"|wish) to (answer|say)|(se )?(rehus[ao]|rechaz[ao]|nego|niega)( a? ?(responder|contestar))?"
    r"|(se )?recus(a|ou)( se)?( a? ?responder)?|pref(iero|iere|iro|ere) (no|nao) (responder"
    r"|contestar|decir(lo)?|dizer|informar)|(no|nao) (quis|quiso|quiere|quer|desea) (responder"
    r"|contestar|informar)|(je )?(prefere ne pas|ne (veut|veux|souhaite) pas) (repondre|le dire)"
    r"|a refuse( de repondre)?|verweigert|menolak( menjawab)?|amekataa( kujibu)?|tu choi( tra loi)?"
    r"|отказ(ался|алась)?( от ответа| отвечать)?|відмова( від відповіді)?|拒绝(回答)?"
    r"|拒答|رفض( الإجابة)?"
    r"|ไม่ตอบ"
)
_ABSENT = (
    r"no (answer|response|reply|data)|non ?response|unanswered|(did not|didnt) (answer|respond)"
    r"|not (answered|asked|stated|reported|recorded|specified|available|applicable|collected)"
    r"|does not apply|missing( data| value)?|(system|user) missing|skipped|(legitimate|valid) skip"
    r"|n a|no (responde|respondio|contesta|contesto|aplica|corresponde)|sin (respuesta|datos?"
    r"|informacion)|nao (respondeu|responde|se aplica|informado)|sem (resposta|informacao)"
    r"|ignorado|(pas de|sans|non) reponse|sans objet|non (applicable|renseigne|concerne)|manquant"
    r"|keine angabe|non risponde|tidak menjawab|hakuna jibu|khong tra loi|нет ответа"
    r"|немає відповіді|未回答|不适用|لا إجابة"
    r"|(dk|ns) (na|nr|nc|ref|rf|r)|nsp( nr| nrp)?"
)
_UNKNOWN = (
    r"(i )?(do not|dont|does not|doesnt|did not|cannot|cant|can not) (know|remember|recall)"
    r"|unknown|not known|no (lo )?(sabe|se|recuerda|recuerdo)|desconocido"
    r"|nao (sabe|sei|lembra|lembro)|desconhecido|(je )?(ne )?sai[st] pas|inconnu"
    r"|ne se souvient pas|weiss nicht|non (so|sa)|tidak tahu|sijui|hajui|khong (biet|nho)"
    r"|не (знаю|знает|знає|помню)|затрудняюсь ответить|важко відповісти"
    r"|不知道|لا (أعرف|اعرف)|ไม่ทราบ"
)
_UNTESTED = (
    r"not tested|untested|(test )?not (done|performed)|no (test )?result|no (realizad[oa]|testeado)"
    r"|nao (testad[oa]|realizad[oa])|non (teste|fait|realise)|не тестировался"
)
# With each sort of word, the answer beside which it is an answer too, as "Accepted" or "Refused".
_SORTS = [
    (_REFUSED, r"(accept|agree[ds]|consent|acept|aceit)\w*( .*)?"),
    (_ABSENT, r"applicable|answered|reported|available|present"),
    (_UNKNOWN, r"(i )?(knows?|known|aware|sabe|conocido|connu)( .*)?"),
    (_UNTESTED, r"tested|done|realizad[oa]|testad[oa]|teste|fait"),
]
_PATTERNS = [re.compile(words) for words, _ in _SORTS]
_CODE = re.compile(r"^[(\[]?(-?\d+|\.[a-z])\b[)\]]?|[(\[]-?\d+[)\]]$|\((do not|dont) read\w*\)")
_MOST_LETTERS = 80


def _plain(word: str) -> str:
    word = re.sub("['\u2019`\xb4]", "", unaccented(word.casefold()))
    return re.sub(r"[\s_.,:;=!?*()\[\]\u2013\u2014-]+", " ", _CODE.sub("", word)).strip()


@lru_cache(maxsize=4096)
def _sort_of(word: str) -> int | None:
    """The place in `_SORTS` of a cell such as "99. Refused" or "Don't know / No answer"."""
    plain = _plain(word)
    parts = re.split(r" ?[/|] ?| (?:or|ou|o) | (?=no (?:contesta|responde)|refused$)", plain)
    for pieces in ([plain.replace("/", " ")], parts):
        sorts = [next((k for k, p in enumerate(_PATTERNS) if p.fullmatch(x)), None) for x in pieces]
        found = [sort for sort in sorts if sort is not None]
        hedges = sum(x in ("not sure", "unsure", "dk", "na", "remember") for x in pieces)
        if found and len(found) + hedges == len(pieces):
            return min(found)
    return None


def means_no_answer(word: str) -> bool:
    """Whether a cell or a label says so by itself."""
    return len(word) <= _MOST_LETTERS and not word.isdecimal() and _sort_of(word) is not None


def no_answers(words: Iterable[str]) -> set[str]:
    """Those of a column's different answers that mean no answer there."""
    words = set(words) - {""}
    found = {word for word in words if not word[-1].isdigit() and means_no_answer(word)}
    others = words - found
    if (short := others & {"DK", "dk"}) and not any(
        len(word) == 2 and word.isalpha() and word.casefold() != "no" for word in others - short
    ):  # Among other pairs of letters it is a country, or somebody's initials.
        return short | no_answers(words - short)
    if not found or len(others) > _MOST_LETTERS:
        return found
    plain = set(map(_plain, others))
    answers = {
        k for k, (_, other) in enumerate(_SORTS) if any(re.fullmatch(other, x) for x in plain)
    }
    if len(plain) == 1 and "" not in plain:  # Such a word is then the question's other answer.
        answers |= {2, 3}
    return {word for word in found if _sort_of(word) not in answers}
