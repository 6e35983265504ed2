"""What is known of the sources that people export from. Each is one function, listed in `_SOURCES`.

Given a file, it returns its blocks with the source's `Conventions`, or nothing if the file is another's.
"""

from mpc_tv.scenario.tables.block import Block
from mpc_tv.scenario.tables.data_file import DataFile
from mpc_tv.scenario.tables.exports import databases, markets, simulators, weather

# The simulators' formats come first: their text must not be parted into cells as a whole.
_SOURCES = (
    simulators.epw,
    simulators.modelica,
    weather.dwd_reference_year,
    weather.tmy3,
    weather.nsrdb,
    weather.pvgis,
    weather.open_meteo,
    weather.dwd,
    markets.entsoe,
    markets.nord_pool,
    markets.energinet,
    databases.home_assistant,
    databases.influxdb_2,
    databases.influxdb_1,
    databases.grafana,
)


def read_blocks(file: DataFile) -> list[Block]:
    return next(filter(None, (source(file) for source in _SOURCES)), None) or file.blocks
