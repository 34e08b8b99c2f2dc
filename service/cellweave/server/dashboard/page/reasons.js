// Why a user or a station is where it is, in words.

import { counted, figure, percent } from "./format.js";

const STANDBY =
  "The plan gave the cluster no users, but keeps it together: it serves at once any user who hears it best.";

export function userReason({ cluster, reason, behind_db: behind, shares }, settings) {
  const best = shares[0]?.cluster,
    gap = `${behind?.toFixed(1)} dB`;
  const held =
    behind <= settings.hysteresis_db
      ? ` Or hysteresis has kept it here since the last plan, as the gap is within ${settings.hysteresis_db} dB.`
      : "";
  switch (reason) {
    case "best":
      return `In ${cluster}, its strongest cluster, which has ${percent(shares[0].share)} of its weight.`;
    case "hysteresis":
      return `Kept in ${cluster} by hysteresis: ${best} is ${gap} stronger, within the margin of ${settings.hysteresis_db} dB.`;
    case "matching":
      return `In ${cluster} by stable matching: ${best} is ${gap} stronger, but was filled by users it prefers.${held}`;
    case "quota":
      return cluster
        ? `In ${cluster} by the quota: ${best} is ${gap} stronger, but was filled by users it prefers.${held}`
        : "Unserved: each cluster that it may join had filled its quota with users it prefers.";
    case "rejected":
      return `In ${cluster}, over capacity: each cluster that it may join was filled by users it prefers.`;
    case "unserved":
      return "Unserved: every station that it hears is disabled.";
    default:
      return "Stations or settings have changed. Its next report, or the next plan, will place it again.";
  }
}

export const standbyUser = ({ cluster }) =>
  `The plan gave ${cluster} no users, and keeps it on standby. It serves this user already.`;

/** `standby` says that the plan keeps the station's cluster without users. */
export function stationReason({ state, cluster, shares }, standby) {
  if (standby) return `In ${cluster}, on standby. ${STANDBY}`;
  const own = shares.find((share) => share.cluster === cluster)?.share ?? 0;
  return {
    active: shares.length
      ? `In ${cluster}: the plan groups stations that the same users hear. Of the weight that users hear from it, ${percent(own)} falls in that cluster.`
      : `In ${cluster}, though no user on the map hears it now.`,
    idle: "In no cluster: the plan gave it no users, or has not seen it yet. It serves alone any user who hears it best.",
    switched_off:
      "Switched off, since that lowers its cluster's interference. It wakes only for a user who hears nothing else.",
    disabled: "Disabled: it serves nobody until it is enabled again.",
  }[state];
}

export const clusterSummary = ({ stations, user_count: users, interference, standby }) =>
  standby
    ? `${counted(stations.length, "station")} on standby. ${STANDBY}`
    : `${counted(stations.length, "station")} and ${counted(users, "user")}. ` +
      `The weight that crosses its border is ${figure(interference)} times the weight inside.`;
