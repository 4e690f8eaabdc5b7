// Reads a FHIR bundle, and prints a JSON list of what breaks R4 or its vital-signs profiles. Medplum validates.

import { readFileSync } from "node:fs";

import { indexStructureDefinitionBundle, validateResource } from "@medplum/core";
import { readJson } from "@medplum/definitions";

/** R4 chooses the profile by the code, whatever an observation claims. A lone pressure belongs in the panel. */
const PROFILES = { "8867-4": "heartrate", "85354-9": "bp", "8480-6": "bp", "8462-4": "bp" };

for (const part of ["types", "resources"]) indexStructureDefinitionBundle(readJson(`fhir/r4/profiles-${part}.json`));
const definitions = readJson("fhir/r4/profiles-others.json").entry.map((entry) => entry.resource);
// The words of vs-1 are about a dateTime alone. Its expression is empty for a period, which Medplum takes for a fault.
for (const rule of definitions.flatMap((own) => own.snapshot?.element ?? []).flatMap((element) => element.constraint ?? [])) {
  if (rule.key === "vs-1") rule.expression = `($this is Period) or (${rule.expression})`;
}
// R4 tells a panel's components apart by a slice within a slice, which Medplum does not follow: it finds none, even in
// the plainest panel. So the same codes are given to it as patterns.
const panel = definitions.find((definition) => definition.id === "bp").snapshot;
panel.element.find(({ id }) => id === "Observation.component").slicing.discriminator = [{ type: "pattern", path: "code" }];
for (const element of panel.element.filter(({ id }) => /^Observation\.component:\w+\.code$/.test(id))) {
  const inner = panel.element.filter(({ id }) => id.startsWith(`${element.id}.`));
  const fixed = (/** @type {string} */ key) => inner.find((own) => key in own)[key];
  element.patternCodeableConcept = { coding: [{ system: fixed("fixedUri"), code: fixed("fixedCode") }] };
  panel.element = panel.element.filter((own) => !inner.includes(own));
}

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

// Medplum takes one resource at a time, so references within the bundle are resolved first, as a server would.
const text = readFileSync(0, "utf8");
const types = new Map(JSON.parse(text).entry.map((entry) => [entry.fullUrl, entry.resource.resourceType]));
const bundle = JSON.parse(text, (key, value) => (key === "reference" && types.has(value) ? value.replace("urn:uuid:", `${types.get(value)}/`) : value));
console.log(JSON.stringify(bundle.entry.flatMap((entry) => faults(entry.resource))));
