"""trident-nav setup"""

import importlib.util

import click


@click.command()
def command() -> None:
    """Compile the filter ahead of its first run, and generate tf2_msgs for the PyPI ROS wheels."""
    from trident_nav import Config, _install, _interrupts, _jit, tf2_build
    from trident_nav.intake.pipeline import Pipeline

    if _jit.COMPILED:
        click.echo("Compiling the filter")
    _interrupts.interruptibly(lambda: Pipeline(Config()))
    if importlib.util.find_spec("rclpy") is None:
        click.echo(f"Replay is ready. For the nodes, {_install.NO_ROS}")
    elif importlib.util.find_spec("tf2_msgs") is None:
        click.echo("Generating tf2_msgs")
        try:
            tf2_build.build()
        except tf2_build.BuildError as error:
            raise click.ClickException(str(error)) from None
