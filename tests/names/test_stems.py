"""Two names are one name only if they differ in nothing but spelling."""

import pytest

from trquery_core.names.stems import is_respelling


def pairs(text):
    return [tuple(pair.split("/")) for pair in text.split()]


SAME = pairs("""
    author/hasAuthor lives_in/livesIn birthplace/birthPlace Novels/Novel categories/category
    partOf/isPartOf dateOfBirth/birthDate yearOfOpening/openingYear subClasOf/subClassOf
    lenght/length colour/color organisation/organization licence/license adress/address
    catagory/category Zoe/Zoë Movies/Movie postcodes/postCode lable/label centre/center
    diector/director authr/author covid-19/Covid19
""")
OTHER = pairs("""
    dislikes/likes inactive/active unpaid/paid nonMember/member atypical/typical notIn/in
    minAge/maxAge minimum/maximum startDate/endDate shipsTo/shipsFrom bornIn/bornOn ships/shipsTo
    employer/employee lessor/lessee trainer/trainee payer/payee imports/exports input/output
    grandparent/parent greatGrandparent/grandparent subclass/class superclass/subclass
    formerSpouse/spouse exWife/wife coAuthor/author stepfather/father vicePresident/president
    height/weight county/country contact/contract founder/funder price/prize date/data
    partOf/hasPart memberOf/member owns/ownedBy directedBy/director P31/P32 line1/line2
    female/male Austria/Australia intranet/internet immigrant/emigrant hypertension/hypotension
    microscope/macroscope phaseII/phaseIII typeA/typeB gradeA/grade homeTeam/teamHome
    creates/created isChild/hasChild A+/A- C#/C++ O-/O 1.5/15 -5/5 <18/>18 nitrate/nitrite
    states/status player/payer patient/patent patients/patents hostel/hotel debt/debit
    dependant/dependent memberOff/memberOf fname/name
""")
TURNED = pairs("partOf/hasPart authorOf/hasAuthor isMemberOf/member owns/ownedBy cites/isCitedBy")


@pytest.mark.parametrize(("first", "second"), SAME)
def test_a_respelling_is_the_same_name(first, second):
    assert is_respelling(first, second)
    assert not is_respelling(first, second, backward=True)


@pytest.mark.parametrize(("first", "second"), OTHER)
def test_opposites_converses_degrees_and_similar_words_are_other_names(first, second):
    assert not is_respelling(first, second) and not is_respelling(second, first)


@pytest.mark.parametrize(("first", "second"), TURNED)
def test_a_name_that_points_back_is_the_same_name_only_backward(first, second):
    assert is_respelling(first, second, backward=True)
    assert is_respelling(second, first, backward=True)
    assert not is_respelling(first, second)


@pytest.mark.parametrize(("first", "second"), pairs("employer/employee parent/child to/from"))
def test_a_converse_in_another_word_is_another_name_backward_too(first, second):
    assert not is_respelling(first, second, backward=True)
