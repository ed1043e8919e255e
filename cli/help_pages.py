"""Help that groups a command's options by topic, and ends with an example."""

from collections.abc import Callable, Iterator
from typing import Any

import click

from retrobench.caller.settings import Topic


class TopicOption(click.Option):
    def __init__(self, *arguments: Any, topic: Topic, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.topic = topic


class ExplainedCommand(click.Command):
    def __init__(self, *arguments: Any, example: str, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.example = f"retrobench {self.name} {example}".strip()

    def by_topic(self, context: click.Context) -> Iterator[tuple[Topic, list[click.Option]]]:
        options = [option for option in self.get_params(context) if isinstance(option, click.Option)]
        for topic in Topic:
            if found := [option for option in options if _topic_of(option) is topic]:
                yield topic, found

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for topic, options in self.by_topic(ctx):
            with formatter.section(topic):
                formatter.write_dl([row for option in options if (row := option.get_help_record(ctx))])

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        # Not wrapped, so that it can be pasted.
        with formatter.section("Example"):
            formatter.write(f"  {self.example}\n")


def _topic_of(option: click.Option) -> Topic:
    if isinstance(option, TopicOption):
        return option.topic
    return Topic.RUNNING if "--help" in option.opts else Topic.OPTIONS


def explained(name: str, example: str) -> Callable[[Callable[..., Any]], ExplainedCommand]:
    """`example` is the command line after the command's name."""
    return click.command(name, cls=ExplainedCommand, example=example)
