"""trident-nav setup"""

import importlib.util

import click


@click.command()
def command() -> None:
    """Generate tf2_msgs for the PyPI ROS wheels, and compile the filter ahead of its first run."""
    from trident_nav import Navigator
    from trident_nav.ros import tf2_build

    try:
        if importlib.util.find_spec("tf2_msgs") is None:
            click.echo("Generating tf2_msgs")
            tf2_build.build()
    except tf2_build.BuildError as error:
        raise click.ClickException(str(error)) from None
    click.echo("Compiling the filter")
    Navigator()
