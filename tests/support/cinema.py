"""Two small graphs of films, shaped as large ones are: a Wikibase, and one with twin predicates."""

from tests.support.large import SITE

_PROPERTIES = {
    "R1": ("instance of",),
    "R2": ("subclass of",),
    "R3": ("director", "directed by"),
    "R4": ("cast member", "starring", "actor"),
    "R5": ("place of birth", "born in"),
    "R6": ("spouse", "married to", "wife"),
    "R7": ("award received", "won"),
    "R8": ("point in time", "year", "date"),
    "R9": ("country",),
    "R10": ("mayor",),
    "R11": ("composer", "music by"),
}
_THINGS = {
    "T1": ("human", "", ""),
    "T2": ("film", "", 'skos:altLabel "movie"@en'),
    "T3": ("short film", "", "d:R2 e:T2"),
    "T4": ("city", "", ""),
    "T5": ("play", "", ""),
    "T10": ("Norway", "country in Europe", ""),
    "T11": ("Tromsø", "city in Norway", "d:R1 e:T4 ; d:R9 e:T10 ; d:R10 e:T24"),
    "T12": ("Porto", "city in Portugal", "d:R1 e:T4"),
    "T13": ("Silver Heron", "film prize", ""),
    "T20": ("Ingrid Valdemar", "film director", "d:R1 e:T1 ; d:R5 e:T11 ; d:R6 e:T21 ; d:R7 e:T13"),
    "T21": ("Tomas Quill", "actor", "d:R1 e:T1 ; d:R5 e:T12 ; d:R6 e:T20"),
    "T22": ("Mira Oddfellow", "actor", "d:R1 e:T1 ; d:R5 e:T11"),
    "T23": ("Anselm Brook", "film director", "d:R1 e:T1"),
    "T24": ("Greta Nyland", "politician", "d:R1 e:T1"),
    "T30": ("Winter Harbour", "1998 film", "d:R1 e:T2 ; d:R3 e:T20 ; d:R4 e:T21, e:T22"),
    "T31": ("Winter Harbour", "village", "d:R9 e:T10"),
    "T32": ("Paper Lanterns", "2004 film", "d:R1 e:T3 ; d:R3 e:T20 ; d:R4 e:T22 ; d:R11 e:T23"),
    "T33": ("The Salt Road", "2011 film", "d:R1 e:T2 ; d:R3 e:T23 ; d:R4 e:T21"),
    "T34": ("Night Ferry", "play", "d:R1 e:T5 ; d:R3 e:T20"),
}


def wikibase():
    """Its entities are `wd:T…` and its properties `wdt:R…`, under an address of its own."""
    spaces = {"e": "item/", "d": "says/now/", "c": "says/", "v": "says/value/", "q": "says/when/"}
    lines = [f"@prefix {name}: <{SITE}{path}> ." for name, path in spaces.items()]
    lines += [
        "@prefix w: <http://wikiba.se/ontology#> . @prefix s: <http://schema.org/> .",
        "@prefix skos: <http://www.w3.org/2004/02/skos/core#> .",
        f"e:T20 c:R7 <{SITE}st/1> . <{SITE}st/1> v:R7 e:T13 ; q:R8 '2005'^^xsd:gYear .",
    ]
    for name, (label, *aliases) in _PROPERTIES.items():
        lines.append(
            f'e:{name} rdfs:label "{label}"@en ; w:directClaim d:{name} ; w:claim c:{name} ; '
            f"w:statementProperty v:{name} ; w:qualifier q:{name} ."
        )
        lines += (f'e:{name} skos:altLabel "{alias}"@en .' for alias in aliases)
    for name, (label, description, facts) in _THINGS.items():
        lines.append(f'e:{name} rdfs:label "{label}"@en ; {facts} .')
        lines += [f'e:{name} s:description "{description}"@en .'] if description else []
    return "\n".join(lines)


TWINS = """
@prefix o: <http://twin.test/ontology/> . @prefix raw: <http://twin.test/property/> .
:Winter_Harbour_film a o:Film ; rdfs:label "Winter Harbour (1998 film)"@en ;
    o:director :Ingrid_Valdemar ; raw:director "I. Valdemar" ; raw:music :Anselm_Brook .
:Winter_Harbour a o:Ship ; rdfs:label "Winter Harbour"@en ; o:builder :Fjord_Yard .
:The_Salt_Road a o:Film ; rdfs:label "The Salt Road"@en ; o:music :Ingrid_Valdemar ;
    o:country :Denmark .
:Ingrid_Valdemar a o:Person ; rdfs:label "Ingrid Valdemar"@en .
:Anselm_Brook a o:Person ; rdfs:label "Anselm Brook"@en .
:Denmark a o:Country ; rdfs:label "Denmark"@en .
"""
