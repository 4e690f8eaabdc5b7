// Which entries are possible but unlikely, so that the page asks before it sends them.

/** @typedef {Record<string, any>} Fields */

/** A slip in the hundreds makes a larger step than this, and a true fall between readings seldom does. */
const STEP_MMHG = 60;
/** Few patients gain more than this between treatments, so it is likelier a slip or another patient's weight. */
const WEIGHT_STEP_KG = 7;

/**
 * @param {Fields} command
 * @param {Fields} vitals
 */
function cuff({ systolic_mmhg: systolic, diastolic_mmhg: diastolic }, vitals) {
  const [reading, width, known] = [`${systolic}/${diastolic}`, systolic - diastolic, vitals.systolic_mmhg ?? vitals.cuff_systolic_mmhg];
  // The chair refuses this one, and says why.
  if (width < 10) return null;
  if (known != null && Math.abs(systolic - known) >= STEP_MMHG) return `${reading} is far from the last systolic of ${Math.round(known)}.`;
  return systolic < 70 || systolic > 220 || diastolic < 30 || width < 20 || width > 130 ? `${reading} is an unusual reading.` : null;
}

/**
 * @param {Fields} command
 * @param {Fields} known
 */
function body({ age_y, height_cm, weight_kg }, known) {
  const [height, weight] = [height_cm ?? known.height_cm, weight_kg ?? known.weight_kg];
  const index = (1e4 * weight) / height ** 2;
  if (age_y > 100) return `${age_y} years is an unusual age.`;
  if ((height_cm ?? weight_kg) != null && (index < 14 || index > 50)) return `${weight} kg is unusual for ${height} cm.`;
  if (weight_kg < 35 || weight_kg > 180) return `${weight_kg} kg is an unusual weight.`;
  return height_cm < 140 || height_cm > 205 ? `${height_cm} cm is an unusual height.` : null;
}

/**
 * @param {Fields} command
 * @param {Fields} known
 */
function dialysis(command, known) {
  const { weight_before_kg: before, weight_after_kg: after, dry_weight_kg: dry, goal_ml: goal } = { ...known, ...command };
  const isNew = (/** @type {string[]} */ ...names) => names.some((name) => name in command);
  const apart = (/** @type {number} */ a, /** @type {number} */ b) => a != null && b != null && Math.abs(a - b) > WEIGHT_STEP_KG;
  if (isNew("weight_before_kg", "dry_weight_kg") && apart(before, dry)) return `${before} kg is far from the dry weight of ${dry} kg.`;
  if (isNew("weight_after_kg") && apart(after, before ?? dry)) return `${after} kg is far from ${before ?? dry} kg.`;
  return isNew("goal_ml") && (goal > 5000 || (goal > 0 && goal < 100)) ? `${goal} ml is an unusual goal.` : null;
}

/**
 * Why a command is unlikely, or null if it is not.
 * @param {Fields} command
 * @param {Fields} vitals The chair's present numbers.
 * @param {Fields} treatment The running treatment, if there is one.
 * @returns {string | null}
 */
export function doubt(command, vitals, treatment) {
  switch (command.command) {
    case "cuff":
      return cuff(command, vitals);
    case "start":
    case "patient":
      return body(command, command.command === "start" ? {} : treatment);
    case "pwv":
      return command.pwv_m_s < 5 || command.pwv_m_s > 18 ? `${command.pwv_m_s} m/s is an unusual PWV.` : null;
    case "ultrafiltration":
      return command.rate_ml_h > 2000 ? `${command.rate_ml_h} ml/h is an unusually high rate.` : null;
    case "dialysis":
      return dialysis(command, treatment);
    case "saline":
      return command.volume_ml > 1000 ? `${command.volume_ml} ml is a lot of saline at once.` : null;
    case "limits":
      return command.limits.nadir90 < 75 ? `No alert would come until systolic is under ${command.limits.nadir90}.` : null;
    default:
      return null;
  }
}
