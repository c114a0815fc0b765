"""The stages that forecasts are made of. A stage is a module, named in options.FORECASTERS, with

    fit(fleet, earlier) -> arrays
    forecast(arrays, vehicle, ages) -> Ah at those ages, which run from len(vehicle) to the fleet's span

where `earlier(vehicle, ages)` is the sum of the stages before it. `vehicle` holds only the known months.
"""
