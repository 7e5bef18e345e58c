"""Assumptions that a later option can overrule. Each has a topic, and a new one on a topic replaces the old."""

from enum import Enum, auto
from typing import Self

from backbeam.builder.survey import Survey


class Topic(Enum):
    ONE_WAY = auto()
    PATH_LOSS = auto()
    PROFILE = auto()
    RAIN = auto()
    RATES = auto()
    SIGHT = auto()


class Assumption(str):
    """A sentence that knows what it is about."""

    topic: Topic

    @classmethod
    def on(cls, topic: Topic, sentence: str) -> Self:
        assumption = cls(sentence)
        assumption.topic = topic
        return assumption


def assume(survey: Survey, topic: Topic, sentence: str) -> None:
    withdraw(survey, topic)
    survey.notices.append(Assumption.on(topic, sentence))


def withdraw(survey: Survey, topic: Topic) -> None:
    withdrawn = said_on(survey, topic)
    survey.notices = [sentence for sentence in survey.notices if sentence not in withdrawn]


def said_on(survey: Survey, topic: Topic) -> list[str]:
    return [sentence for sentence in survey.notices if isinstance(sentence, Assumption) and sentence.topic is topic]
