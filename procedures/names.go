package procedures

import "github.com/suffice-io/suffice/internal/intake"

// The procedures, for [Study.Procedure].
const (
	GeometricClassifier = "geometric-classifier"
	DistanceClassifier  = "distance-classifier"
	ScreenedClassifier  = "screened-classifier"
	VariableSelection   = "variable-selection"
	MeanTest            = "mean-test"
	CovarianceTest      = "covariance-test"
	CorrelationTest     = "correlation-test"
	ConfidenceRegion    = "confidence-region"
	ConfidenceBall      = "confidence-ball"
	Conformity          = "conformity"
	LotRelease          = "lot-release"
)

// The labels that a model of [Conformity] answers with.
const (
	LabelConforms = "conforms"
	LabelDiffers  = "differs"
)

// The verdicts of [LotRelease]. Only the first releases the lot.
const (
	VerdictConforms  = "conforms"
	VerdictDiffers   = "differs"
	VerdictUndecided = "undecided"
)

// The methods, for [Study.Method].
const (
	Published  = "published"
	Calibrated = "calibrated"
)

// The kinds of group, for [Study.Groups].
const (
	Nested = "nested"
	Paired = "paired"
)

// UnitGroups is the Unit of the plans, stops, results and progress of a study that has groups. In any other
// study the Unit is empty, and counts are of observations.
const UnitGroups = "groups"

// The types of event, for [Event.Type].
const (
	EventPlan       = "plan"
	EventStop       = "stop"
	EventResult     = "result"
	EventPrediction = "prediction"
	EventAudit      = "audit"
	EventAlarm      = "alarm"
	// These come from the service.
	EventReset = "reset" // the run was removed, revised or is being retrained, and its stops no longer hold
	EventModel = "model" // another model has gone into service
)

// The reasons for which a run or a model refuses a vector, for [Rejection.Reason].
const (
	ReasonEmpty             = intake.ReasonEmpty
	ReasonNoGroup           = intake.ReasonNoGroup
	ReasonTooManyGroups     = intake.ReasonTooManyGroups
	ReasonNotFinite         = intake.ReasonNotFinite
	ReasonTooEarly          = intake.ReasonTooEarly // see [ErrTooEarly]
	ReasonTooLarge          = intake.ReasonTooLarge
	ReasonTransform         = intake.ReasonTransform
	ReasonUnknownPopulation = "unknown_population"
	ReasonWrongLength       = intake.ReasonWrongLength
	ReasonWrongNames        = intake.ReasonWrongNames
)

// The further reasons for which the service refuses a record.
const (
	ReasonBadKey         = "bad_key"
	ReasonFailed         = "failed" // the record met a fault in suffice itself
	ReasonHeldMemory     = "held_memory"
	ReasonNoModel        = "no_model" // a run of [LotRelease] without its reference gives this too
	ReasonTombstone      = "tombstone"
	ReasonTooManyRuns    = "too_many_runs"
	ReasonUnknownSchema  = "unknown_schema"
	ReasonUnparseable    = "unparseable"
	ReasonWrongPartition = "wrong_partition"
)

// The codes of warnings, for [Warning.Code].
const (
	WarningSpiked         = "spiked"          // a few directions hold much of the variance
	WarningSerial         = "serial"          // consecutive observations are alike
	WarningDrift          = "drift"           // a population changes as time goes on
	WarningOutlier        = "outlier"         // an observation is unlike the rest of its population
	WarningHeavyTails     = "heavy_tails"     // a test of spread may reject too often
	WarningOptimistic     = "optimistic"      // a classifier is likely to break its promise
	WarningUnderpowered   = "underpowered"    // a test is likely to miss a difference of size δ
	WarningDeltaLarge     = "delta_large"     // the pilot alone was enough for a far smaller δ
	WarningLevel          = "level"           // observations differ mostly in their overall level
	WarningEqualValues    = "equal_values"    // two observations are copies
	WarningSharedIDs      = "shared_ids"      // two populations of an unpaired study have the same ids
	WarningGroupsIgnored  = "groups_ignored"  // observations name groups, and the study has none
	WarningGroupShared    = "group_shared"    // a nested group is in two populations
	WarningGroupMeans     = "group_means"     // a classifier's promise is for the means of groups
	WarningFewGroups      = "few_groups"      // a run, or a lot's reference, has met too few groups for its promise
	WarningUnpaired       = "unpaired"        // groups had no partner, and were left out
	WarningSmallReference = "small_reference" // a monitor cannot afford its target, or a lot's reference its δ
	WarningNoGroups       = "no_groups"       // a lot's reference does not allow for how good lots vary
	WarningDeltaSmall     = "delta_small"     // many good lots will not be released
	WarningSpread         = "spread"          // a lot's scans vary much more than its reference's
	WarningAverageOrder   = "average_order"   // from the service: scans to be averaged come through several partitions
	WarningRevised        = "revised"         // from the service: see [Revision]
	WarningRepeatedID     = "repeated_id"     // from the service: a record with new values was dropped for its id
	WarningInputLost      = "input_lost"      // from the service: records were deleted before they were read
	WarningInputCompacted = "input_compacted" // from the service: records may be compacted away before they are read

	WarningOldRecords      = "old_records"      // from the service: a run began on records much older than itself
	WarningNothingMatches  = "nothing_matches"  // from the service: a shared topic has no record of the populations
	WarningOutputCompacted = "output_compacted" // from the service: so may stops and predictions
)
