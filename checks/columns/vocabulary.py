"""The words of column names, by meaning, in English, Spanish, French, Portuguese and German.

Words are in lower case, without accents. One word may have several meanings.
"""

import re

_WORDS = {
    # Who measures. A `crew` or `clerk` column is taken only where nothing better is found.
    "staff": """
        evaluator interviewer enumerator rater assessor examiner observer audiologist technician
        nurse staff measurer operator reader clinician collector fieldworker surveyor coder grader
        sonographer radiologist tester anthropometrist physician doctor therapist physiotherapist
        psychologist psychometrist pathologist optometrist dentist midwife surgeon phlebotomist
        technologist analyst annotator abstractor scorer judge experimenter researcher recorder
        investigator provider practitioner counsellor counselor worker officer agent inspector
        sampler chw responsible responsable responsavel enum enumer intvr intvwr intervwr iwer iwr
        ivwr assr examr encuestador encuestadora entrevistador entrevistadora evaluador evaluadora
        examinador observador enumerador empadronador medidor antropometrista enfermera enfermero
        medico tecnico operador enqueteur enquetrice evaluateur examinateur observateur mesureur
        operateur infirmier infirmiere medecin technicien intervieweur avaliador avaliadora
        inquiridor pesquisador enfermeira enfermeiro aplicador coletador recenseador agente
        untersucher untersucherin interviewerin beobachter bewerter beurteiler prufer pruefer
        befrager arzt prufarzt pruefarzt mitarbeiter erheber versuchsleiter testleiter administrator
        psychometrician neurologist cardiologist dietitian nutritionist audiometrist ophthalmologist
        anaesthetist hygienist microscopist echocardiographer radiographer adjudicator screener asha
        fieldstaff""",
    # Jobs that questions ask about, and words with another meaning, such as a phone's operator.
    "everyday": """
        nurse staff operator reader clinician physician doctor therapist physiotherapist dentist
        midwife surgeon judge provider practitioner counsellor counselor worker officer agent chw
        asha administrator enfermera enfermero medico operador infirmier infirmiere medecin
        operateur enfermeira enfermeiro agente arzt mitarbeiter""",
    # Abbreviations that stand for staff only beside a word such as "id".
    "staff?": "int intv intvw obs tech eval exam examin op fw fo ra inv doc dr md enq enc ent",
    # Staff who often answer for a measurement that someone else has made.
    "in charge": """
        investigator provider responsible responsable responsavel officer agent researcher inv
        prufarzt pruefarzt administrator""",
    "crew": "team crew equipo brigada equipe equipa",
    "clerk": """
        user username submitter creator owner supervisor coordinator clerk author reviewer editor
        assistant usuario digitador utilisateur superviseur benutzer bearbeiter erfasser""",
    # They ask for, check or correct the work of those who measure.
    "oversight": """
        supervisor superviseur coordinator reviewer monitor manager approver verifier owner editor
        referrer requester prescriber reviewed approved verified validated checked signed locked
        monitored authorised authorized released supervised modified updated edited changed deleted
        voided referred referring ordered ordering requested requesting prescribed prescribing
        attending admitting principal""",
    "by": "by por par von durch",
    "measuring": """
        measured collected collection performed assessed examined taken done administered
        interviewed rated read tested observed observation scored graded analysed analyzed conducted
        seen counted identified weighed sampled drawn draw filled effective surveyed evaluated
        obtained realizado medido aplicado coleta toma realise mesure prelevement durchgefuhrt
        gemessen erhoben untersuchung""",
    "entered": """
        enter entered recorded created modified updated edited submitted reviewed approved verified
        checked signed locked saved uploaded referred stored received synced creation save update
        upload sync entry import imported edit modification submission digitado creado criado saisi
        cree erstellt geandert reported report exported export extracted download downloaded load
        loaded sent changed released processed inserted insert system server audit validated lock
        create modify registered digitacao saisie erfassung""",
    # Who is measured.
    "person": """
        participant patient subject respondent child person student pupil animal infant baby mother
        woman member volunteer individual client beneficiary donor mouse rat subj sbj stud pat pt
        ppt resp indiv participante paciente sujeto encuestado entrevistado nino nina persona alumno
        estudiante individuo madre sujet enfant repondant personne eleve individu mere sujeito
        crianca pessoa aluno respondente utente teilnehmer proband probanden patienten kind
        befragter schuler schueler versuchsperson vp tn candidate examinee learner resident athlete
        enrollee newborn neonate women adolescent panelist interviewee employee bebe mujer femme
        mulher""",
    "person?": """
        p c s part sub study case screening random rand line enrol enrolment enrollment
        randomization randomisation""",
    "row": """
        record response instance submission row entry key uuid guid index seq sequence serial case
        form registro folio dossier fall lfd lfdn questionnaire cuestionario questionario""",
    "id": """
        id ids identifier identification ident no nr num number nbr code cd co cod codigo numero nro
        nummer kennung identifiant identificador identificacion unique pseudonym uid barcode
        accession""",
    "name": """
        name label names initials nombre nombres nom nome iniciales initiales iniciais kurzel nm
        naam""",
    # Where.
    "site": """
        site cnes center centre ctr clinic hospital hosp facility lab laboratory institution
        practice dag organisation organization centro sitio sede clinica establecimiento hopital
        clinique etablissement unidade zentrum studienzentrum prufzentrum klinik krankenhaus
        standort praxis dispensary ubs eess fosa""",
    "region": """
        country region district province county state area zone stratum strata cntry muni
        governorate division subcounty ward city town municipality location pais provincia distrito
        departamento municipio estado zona estrato ciudad pays departement commune ville strate
        regiao cidade land bundesland bezirk kreis stadt gebiet lga woreda upazila tehsil taluk
        prefecture parish canton territory oblast borough wilaya comuna""",
    "cluster": """
        cluster village school class psu ea community camp settlement block classroom neighbourhood
        neighborhood farm herd litter cage conglomerado comunidad aldea escuela localidad upm
        segmento barrio grappe ecole quartier localite zd comunidade aldeia escola bairro setor dorf
        schule gemeinde klasse kebele hamlet barangay locality enumeration compound tract
        segment""",
    # Words for places that are as often the subject of a question.
    "place?": """
        state land location locality localidad localite zone class school block farm practice lab
        neighbourhood neighborhood community city town""",
    "household": """
        household hh hhld family dwelling hogar vivienda familia menage famille domicilio agregado
        haushalt house""",
    # When.
    "elapsed": """
        time offset day days week weeks month months year years hour hours wk wks mo dy tiempo dia
        dias semana semanas mes meses ano anos temps jour jours semaine semaines mois annee ans
        tempo zeit tag tage woche wochen monat monate jahr jahre yrs yr""",
    "since": "since from after elapsed study follow up followup fu baseline relative desde seit",
    "occasion": """
        visit wave round session occasion timepoint period event cycle phase vis visita ronda ola
        sesion visite vague passage rodada onda sessao besuch welle messzeitpunkt zeitpunkt termin
        mzp""",
    "form": "event visit form instrument wave round visita visite ronda ola vague besuch welle",
    "repeat": "repeat replicate rep trial attempt reading repetition position repeticion",
    "baseline": "baseline base bl basal",
    "side": "ear eye side hand limb laterality oido ojo lado oreille oeil cote olho ohr auge seite",
    "date": "date datetime dt dat today timestamp fecha data datum dttm dtm dte",
    # A date with one of these words is seldom the day of the measurement.
    "other day": """
        scheduled planned due next target expected projected window expiry expiration previous prior
        consent enrol enrolled enrolment enrollment registration randomization randomisation
        diagnosis onset discharge death lmp order ordered invited invitation proxima prochaine issue
        issued""",
    "start": "start started begin began inicio debut beginn anfang comienzo startzeit",
    "end": """
        end ended complete finish finished stop completed completion submit fin fim final termino
        ende endzeit""",
    "duration": "duration length lngth minutes mins seconds secs duracion duree duracao dauer",
    "interview": """
        interview survey assessment exam examination test total taken spent completion response
        active int inv iw sec min ms entrevista encuesta entretien enquete befragung""",
    "questionnaire": """
        interview survey questionnaire completion complete int inv iw entrevista encuesta entretien
        enquete befragung""",
    # What a row or a column holds.
    "test": """
        test parameter param analyte measure measurement variable item assay indicator concept
        component characteristic metric biomarker marker question prueba parametro analito examen
        parametre analyse exame teste messgrosse merkmal loinc determinand trait meas""",
    "value": """
        value result val numeric measurement answer valor resultado valeur resultat wert messwert
        ergebnis""",
    "unit": "unit units uom unidad unite unidade einheit",
    "age": "age agea agey agem agemos agemons edad idade alter old",
    "sex": "sex gender gndr sexo genero sexe genre geschlecht",
    "arm": """
        treat treatment trt arm group cohort condition grupo tratamiento brazo groupe traitement
        bras tratamento gruppe behandlung""",
    "trait": """
        race ethnicity educ education party religion marital occupation language raza etnia
        educacion escolaridad escolaridade bildung""",
    "rating": "rated rating score grade puntaje puntuacion escore pontuacao punkte",
    "body": """
        weight mass height length muac waist hip bmi circumference wt ht htm skinfold peso talla
        estatura altura cintura perimetro imc poids taille pb gewicht grosse groesse soma anthro
        anthropometry hgt bodyweight girth diameter thickness width depth stature fat birthweight
        comprimento umfang""",
    "pressure": """
        bp sbp dbp systolic diastolic sys dia pulse pressure presion sistolica diastolica pas pad
        pulso pouls tension pressao blutdruck puls systolisch diastolisch sysbp diabp bpsys bpdia
        syst diast heartrate hr""",
    "measure": """
        temperature temp hb hgb haemoglobin hemoglobin glucose cholesterol chol hdl ldl creatinine
        fev fvc bmd threshold grip iop hemoglobina glucosa glicemia hemoglobine glycemie temperatura
        temperatur hematocrit haematocrit hct platelets platelet plt wbc rbc ferritin albumin
        bilirubin sodium potassium calcium urea egfr crp insulin triglycerides ast spo saturation
        pef pefr lvef qtc qrs acuity logmar strength speed velocity density concentration colesterol
        creatinina kreatinin""",
    "signed": """
        change chg diff difference delta z zscore gain balance timezone offset temp temperature""",
    # What says how the data were collected, and nothing about the participant.
    # Codes of these recur among the rows as those of staff do.
    "thing": """
        diagnosis dx icd drug medication procedure product specimen sample room bed department
        service program programme project protocol order species task stimulus booklet payer insurer
        vaccine food crop job industry course lesion""",
    # With one of these, `nurse` or `site` says what sort, and not which one.
    "attribute": """
        type category status level role title specialty speciality cadre qualification experience
        shift size ownership reason tipo categoria nivel cargo statut niveau typ injection tumor
        tumour wound anatomical anatomic body fracture puncture""",
    # Numbers that someone has set, and no one has measured.
    "setting": """
        dose dosage dosis limit lower upper uln lln nrlo nrhi range cutoff target price cost fee
        payment reward pred predicted ref reference norm""",
    "device": """
        device dev instrument tablet scanner machine equipment batch plate kit lot browser imei
        dispositivo appareil aparelho gerat geraet""",
    "manner": "version formdef mode language lang channel shift idioma langue sprache",
    "paradata": """
        progress accuracy precision altitude attachments edits timestamp seed lastpage sampling
        pweight totwgt wgt random rnd irnd weighting sampwt ponderador ponderacion ponderation fexp
        expansion battery firmware build attempts""",
    "note": """
        comment comments note notes remark remarks signature other specify observaciones comentario
        commentaire observacoes bemerkung present seen count n""",
    # What identifies a person.
    "personal name": """
        firstname lastname surname forename fullname fname lname nickname apellido apellidos prenom
        prenoms sobrenome apelido vorname nachname familienname signature vornamen geburtsname
        postnom""",
    "name part": """
        first last full given family middle maiden head father parent guardian caregiver spouse
        contact recipient kin completo complet padre pere mae pai jefe chef husband wife partner
        carer caretaker relative witness son daughter sibling friend self cuidador tutor conjoint
        mutter vater emergency""",
    "contact": """
        email mail phone telephone tel mobile cellphone fax address street postcode zipcode zip
        postal ssn passport ip ipaddr simserial simid subscriberid correo telefono celular direccion
        dni cedula curp courriel adresse portable telefone endereco morada cpf cep telefon handy
        anschrift strasse plz whatsapp msisdn landline phonenumber mobil movil telemovel aadhaar
        aadhar cnic nric nin rut nif mob""",
    "email": "email mail correo courriel",
    "phone": "phone telephone cellphone phonenumber telefono telefone telefon",
    "chart": "mrn nhs national medical insurance nid",
    "birth": """
        dob birth birthdate birthday born nacimiento nac naissance nascimento nasc geburts ddn bdate
        brth birthdt dnasc dtnasc fnac gebdat geb""",
    "coordinate": """
        gps latitude longitude geopoint geolocation geotrace geoshape coordinates coords easting
        northing latitud coordenadas coordonnees breitengrad langengrad koordinaten utm""",
    "coordinate?": "lat lon lng long longitud",
    # What changes no meaning.
    "filler": """
        of the a an en em im in at on as to is are your what which who please enter select choose s
        de del la el los du des le l d do da dos o der die das field data redcap meta main primary
        assigned how you""",
    "phase": "pre post baseline endline midline",
}

MEANINGS: dict[str, frozenset[str]] = {}
for _meaning, _listed in _WORDS.items():
    for _word in _listed.split():
        MEANINGS[_word] = MEANINGS.get(_word, frozenset()) | {_meaning}
# Long words are often shortened by leaving out their vowels, as in Srvyr.
for _word in [word for word in MEANINGS if len(word) >= 7]:
    if len(_short := _word[0] + re.sub("[aeiou]", "", _word[1:])) >= 5:
        MEANINGS.setdefault(_short, MEANINGS[_word])

# Whole names that standards and platforms fix, in the words above.
STANDARD_NAMES = {
    # CDISC
    "usubjid": "unique subject id",
    "studyid": "study id",
    "invnam": "investigator name",
    "brthdtc": "birth date",
    "brthdat": "birth date",
    "paramcd": "parameter code",
    "aval": "numeric value",
    "avisit": "visit",
    "avisitn": "visit number",
    "ady": "study day",
    "adt": "date",
    "atpt": "repeat",
    "trtp": "treatment",
    "trta": "treatment",
    "armcd": "arm",
    "visitdy": "study day",
    # Others
    "eid": "eval id",
    "protocol id": "site id",  # OpenClinica
    "collector id": "channel id",  # SurveyMonkey
    "naccadc": "center id",  # NACC
    "user agent": "browser",
    "useragent": "browser",
    "user_agent": "browser",
    "31-0.0": "sex",  # UK Biobank
    "53-0.0": "visit date",
    "54-0.0": "center id",
    "21003-0.0": "age",
    "34-0.0": "birth year",
    "lead_time": "time taken",  # Label Studio
    "sample weight": "sampling",
    "household weight": "sampling",
    "redcap_data_access_group": "site",
    "data access group": "site",
    "d.o.b.": "birth date",
    "d.o.b": "birth date",
    "parent_key": "household key",  # ODK
    "parent_table_name": "form",  # KoboToolbox
}

# CDISC's findings variables, after the two letters of their domain: VSTESTCD, LBSTRESN.
CDISC_ENDINGS = {
    "testcd": "test code",
    "test": "test name",
    "stresn": "numeric value",
    "orres": "value",
    "stresc": "value",
    "stresu": "unit",
    "orresu": "unit",
    "dy": "study day",
    "dtc": "date",
    "dat": "date",
    "seq": "sequence",
    "eval": "evaluator",
    "evalid": "evaluator id",
    "tpt": "repeat",
    "tptnum": "repeat number",
    "repnum": "repeat number",
    "pos": "position",
    "lat": "laterality",
}

UNITS = {
    unit.lower(): unit
    for unit in ("kg", "g", "lb", "lbs", "cm", "mm", "mmHg", "bpm", "dB", "mL", "ms")
}
