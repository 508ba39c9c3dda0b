"""From New Hope's layers to a map, through the dialog."""


def main(user, folder, package):
    names = ("catchments", "waterbodies", "counties", "reaches", "plants")
    layers = {name: user.add(f"{package}|layername={name}", name) for name in names}
    chosen = {"RIVERS": "reaches", "OUTFALLS": "plants", "CATCHMENTS": "catchments"}
    chosen |= {"LAKES": "waterbodies", "DISTRICTS": "counties"}
    dialog = user.open("river_capacity", **{k: layers[x].id() for k, x in chosen.items()})
    pickers = dialog.mainWidget().wrappers
    user.wait(pickers["FLOW_FIELD"].parameterValue, 60)
    filled = {name: picker.parameterValue() for name, picker in pickers.items()}
    typed = {"OUTFALL_ID": "name", "OUTFALL_FLOW_FIELD": "actual_mgd", "OUTFALL_FLOW_UNIT": "MGD"}
    typed |= {"POLLUTANT": "tn", "CONCENTRATION": "8 mg/L", "STANDARD": "2 mg/L"}
    typed |= {"DECAY": "0.1 /day", "BACKGROUND": "0.2 mg/L", "DIFFUSE": "2.5 kg/ha/yr"}
    typed |= {"LAKE_ID": "COMID", "LAKE_VOLUME_FIELD": "LakeVolume", "LAKE_VOLUME_UNIT": "m3"}
    typed |= {"RIVER_LAKE": "WBAREACOMI", "DISTRICT_ID": "NAME", "SNAP": "1.5 km"}
    dialog.setParameters(typed | {"OUTPUT": f"{folder}/results"})
    is_ok, log = user.run(dialog)
    assert is_ok, log
    nodes = user.project.layerTreeRoot().children()[0].findLayers()
    shown = [x.layer() for x in nodes if x.isVisible()]
    labels = user.draw(shown, f"{folder}/map.png", extent=layers["reaches"].extent())
    return {"filled": filled, "labels": labels, "log": log, "layers": user.layers()}
