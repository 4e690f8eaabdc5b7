// Reads a FHIR bundle, and prints a JSON list of what breaks R4 or its vital-signs profiles. Medplum validates.

import { readFileSync } from "node:fs";

import { indexStructureDefinitionBundle, validateResource } from "@medplum/core";
import { readJson } from "@medplum/definitions";

/** R4 chooses the profile by the code, whatever an observation claims. A lone pressure belongs in the panel. */
const PROFILES = { "8867-4": "heartrate", "85354-9": "bp", "8480-6": "bp", "8462-4": "bp" };

for (const part of ["types", "resources"]) indexStructureDefinitionBundle(readJson(`fhir/r4/profiles-${part}.json`));
const definitions = readJson("fhir/r4/profiles-others.json").entry.map((entry) => entry.resource);

/**
 * @param {Record<string, any>} resource
 * @returns {string[]}
 */
function faults(resource) {
  const named = resource.code?.coding.map((coding) => PROFILES[coding.code]).find(Boolean);
  const id = resource.resourceType === "Observation" && (named ?? "vitalsigns");
  try {
    validateResource(resource, id ? { profile: definitions.find((definition) => definition.id === id) ?? {} } : {});
    return [];
  } catch (error) {
    return [error.message];
  }
}

console.log(JSON.stringify(JSON.parse(readFileSync(0, "utf8")).entry.flatMap((entry) => faults(entry.resource))));
