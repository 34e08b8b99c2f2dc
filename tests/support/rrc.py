"""RRC measurement reports in ASN.1 JSON and in UPER. Neighbours are (PCI, RSRP index)."""

import json

from cellweave.rrc.uper import schema


def nr_cell(pci, rsrp, signal="resultsSSB-Cell"):
    cell = {"measResult": {"cellResults": {signal: {"rsrp": rsrp}}}}
    return cell if pci is None else cell | {"physCellId": pci}


def nr_serving(index, pci, rsrp, **more):
    return {"servCellId": index, "measResultServingCell": nr_cell(pci, rsrp), **more}


def nr(rsrp, *neighbours, pci=None, **more):
    results = {"measId": 1, "measResultServingMOList": [nr_serving(0, pci, rsrp)]}
    if neighbours:
        results["measResultNeighCells"] = {"measResultListNR": [nr_cell(*n) for n in neighbours]}
    return _message({"measurementReport": {"measResults": results | more}})


def lte(rsrp, *neighbours, **more):
    results = {"measId": 1, "measResultPCell": {"rsrpResult": rsrp, "rsrqResult": 20}}
    if neighbours:
        cells = [{"physCellId": pci, "measResult": {"rsrpResult": at}} for pci, at in neighbours]
        results["measResultNeighCells"] = {"measResultListEUTRA": cells}
    return _message({"c1": {"measurementReport-r8": {"measResults": results | more}}})


def _message(extensions):
    return {"message": {"c1": {"measurementReport": {"criticalExtensions": extensions}}}}


def transfer(rat, message):
    """The master node's ULInformationTransferMRDC around an NR message."""
    release = "-r15" * (rat == "lte")
    name, inner = f"ulInformationTransferMRDC{release}", encode("nr", message)
    body = {name: {"criticalExtensions": {"c1": {name: {f"ul-DCCH-MessageNR{release}": inner}}}}}
    return {"message": {"messageClassExtension": {"c2": body}} if release else {"c1": body}}


def encode(rat, value, name="UL_DCCH_Message"):
    schema(rat, name).from_jer(json.dumps(value))
    return schema(rat, name).to_uper().hex()


def item(rat, message, user="u", serving="a", *, encoded=False, **more):
    content = {"uper": encode(rat, message)} if encoded else {"message": message}
    return {"user": user, "serving_station": serving, "rat": rat, **content, **more}
